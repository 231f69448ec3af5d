import type { IncomingMessage, ServerResponse } from 'node:http';
import { Injectable, Optional } from '@nestjs/common';
import { Role } from '#config/role';
import { readBody } from '#infrastructure/http/body';
import { setSecurityHeaders } from '#infrastructure/http/security-headers';
import { Lifecycle } from '#infrastructure/lifecycle';
import type { Problem } from '#protocol/problem';
import { type IncomingCall, type Operation, splitTarget, type VerifiedCall, type VerifiedCaller } from '#verifier/call';
import type { Standing } from '#verifier/verifier';
import { CallChecks } from '../workload-identity/verifying/call-checks.js';
import { grantEnded, interrupted } from './failures.js';
import { identityHeaders } from './identity.js';
import { type CallerRule, OtherCallers } from './other-callers.js';

const WATCH_MS = 250;
/** A call that was made in time has been paid for, so it may outlast its token a little. */
const GRACE_MS = 25_000;

type Incoming = IncomingMessage & { originalUrl?: string };

/** A request that has been let in, and the answer that it is owed. */
export interface Passage {
  readonly call: IncomingCall;
  /** The headers that tell the upstream who is calling. */
  readonly identity: Record<string, string>;
  readonly response: ServerResponse;
  /** Only for when the upstream certainly did nothing. */
  refund(): Promise<void>;
  /** Calls `end` if the grant ends before the answer does. A stream that only listens also ends when we stop. */
  watch(isListening: boolean, end: (why: Problem) => void): void;
}

/** An agent's, which has passed the layers. */
export interface Exchange extends Passage {
  readonly caller: VerifiedCall | VerifiedCaller;
}

/** What a request asks for, with all that is needed to send that, and nothing else, upstream. */
export interface Intent {
  readonly operation?: Operation;
}

/** Puts requests to the five layers, or to the methods that a route takes from other callers. */
@Injectable()
export class Admission {
  constructor(
    private readonly checks: CallChecks,
    private readonly lifecycle: Lifecycle,
    private readonly role: Role,
    @Optional() private readonly others?: OtherCallers,
  ) {}

  /** `read` runs once the caller is known to hold a grant. */
  async admit<T extends Intent>(
    request: Incoming,
    response: ServerResponse,
    read: (call: IncomingCall) => Promise<T>,
  ): Promise<[Exchange, T]> {
    setSecurityHeaders(response);
    const call = await callOf(request);
    let intent: T | undefined;
    const { verified: caller, standing } = await this.checks.verify(
      call,
      async () => (intent = await read(call)).operation,
      response,
    );
    if (!intent) throw new Error('a call passed without being read');
    const exchange: Exchange = {
      call,
      caller,
      identity: identityHeaders(caller),
      response,
      refund: () => ('refund' in caller ? caller.refund() : Promise.resolve()),
      watch: (isListening, end) => this.watch(standing, response, isListening, end),
    };
    return [exchange, intent];
  }

  /** Like {@link admit}, for a route that may take other callers too. */
  async admitAny<T extends Required<Intent>>(
    request: Incoming,
    response: ServerResponse,
    rule: CallerRule,
    read: (call: IncomingCall) => Promise<T>,
  ): Promise<[Passage, T]> {
    if (!this.others?.takes(request, rule)) return this.admit(request, response, read);
    setSecurityHeaders(response);
    const { method = '', url = '', originalUrl: target = url } = request;
    const original = { method, path: splitTarget(target).path, url: new URL(this.role.issuer).origin + target };
    let asked: { call: IncomingCall; intent: T } | undefined;
    const describe = async (): Promise<Operation> => {
      const call = await callOf(request);
      asked = { call, intent: await read(call) };
      return asked.intent.operation;
    };
    const { identity, standing } = await this.others.admit({ request, rule, original, describe });
    if (!asked) throw new Error('a call passed without being read');
    // An answer that is under way gets no grace, since nothing was paid for it.
    const now = (): Standing => (standing() === 'expired' && response.headersSent ? 'revoked' : standing());
    const passage: Passage = {
      call: asked.call,
      identity,
      response,
      refund: () => Promise.resolve(),
      watch: (isListening, end) => this.watch(now, response, isListening, end),
    };
    return [passage, asked.intent];
  }

  private watch(
    standingNow: () => Standing,
    response: ServerResponse,
    isListening: boolean,
    end: (why: Problem) => void,
  ): void {
    let endAt: number | undefined;
    const timer = setInterval(() => {
      const standing = standingNow();
      if (standing === 'expired' && !isListening) endAt ??= Date.now() + GRACE_MS;
      else if (standing !== 'live') endAt = 0;
      if (Date.now() < (endAt ?? Infinity) && !(isListening && this.lifecycle.draining)) return;
      clearInterval(timer);
      end(standing === 'live' || standing === 'unknown' ? interrupted() : grantEnded());
    }, WATCH_MS);
    response.once('close', () => clearInterval(timer));
  }
}

async function callOf(request: Incoming): Promise<IncomingCall> {
  const body = await readBody(request);
  if (!body) throw new Error('a body parser ran ahead of the five layers, so the body cannot be checked');
  const { method = '', url = '', originalUrl: target = url, headers } = request;
  return { method, target, headers, body };
}
