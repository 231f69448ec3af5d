import type { IncomingMessage, ServerResponse } from 'node:http';
import { Injectable } from '@nestjs/common';
import type { Request, Response } from 'express';
import { readBody } from '#infrastructure/http/body';
import { setSecurityHeaders } from '#infrastructure/http/security-headers';
import { Lifecycle } from '#infrastructure/lifecycle';
import type { IncomingCall, Operation, VerifiedCall, VerifiedCaller } from '#verifier/call';
import { CallChecks } from '../workload-identity/verifying/call-checks.js';

const WATCH_MS = 250;
/** A call that was made in time has been paid for, so it may outlast its token a little. */
const GRACE_MS = 25_000;

/** A request that has passed the layers, and the answer that it is owed. */
export interface Exchange {
  readonly call: IncomingCall;
  readonly caller: VerifiedCall | VerifiedCaller;
  readonly response: ServerResponse;
  /** Only for when the upstream certainly did nothing. */
  refund(): Promise<void>;
  /** Calls `end` if the grant ends before the answer does. A stream that only listens also ends when we stop. */
  watch(isListening: boolean, end: () => void): void;
}

/** What a request asks for, with all that is needed to send that, and nothing else, upstream. */
export interface Intent {
  readonly operation?: Operation;
}

/** Puts requests to the five layers. */
@Injectable()
export class Admission {
  constructor(
    private readonly checks: CallChecks,
    private readonly lifecycle: Lifecycle,
  ) {}

  /** `read` runs once the caller is known to hold a grant. */
  async admit<T extends Intent>(
    request: IncomingMessage & { originalUrl?: string },
    response: ServerResponse,
    read: (call: IncomingCall) => Promise<T>,
  ): Promise<[Exchange, T]> {
    setSecurityHeaders(response);
    const body = await readBody(request as Request, response as Response);
    if (!body) throw new Error('a body parser ran ahead of the five layers, so the body cannot be checked');
    const { method = '', url = '', originalUrl: target = url, headers } = request;
    const call = { method, target, headers, body };

    let intent: T | undefined;
    const caller = await this.checks.verify(call, async () => (intent = await read(call)).operation, response);
    if (!intent) throw new Error('a call passed without being read');
    const exchange: Exchange = {
      call,
      caller,
      response,
      refund: () => ('refund' in caller ? caller.refund() : Promise.resolve()),
      watch: (isListening, end) => this.watch(caller, response, isListening, end),
    };
    return [exchange, intent];
  }

  private watch(caller: VerifiedCaller, response: ServerResponse, isListening: boolean, end: () => void): void {
    let endAt: number | undefined;
    const timer = setInterval(() => {
      const standing = this.checks.standingOf(caller);
      if (standing === 'expired' && !isListening) endAt ??= Date.now() + GRACE_MS;
      else if (standing !== 'live') endAt = 0;
      if (Date.now() < (endAt ?? Infinity) && !(isListening && this.lifecycle.draining)) return;
      clearInterval(timer);
      end();
    }, WATCH_MS);
    response.once('close', () => clearInterval(timer));
  }
}
