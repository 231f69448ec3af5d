import { Injectable } from '@nestjs/common';
import type { Request, Response } from 'express';
import type { AgentClient } from '#agent/agent-client';
import { AgentError } from '#agent/agent-error';
import type { AuthorizationRequest, Grant, IntendedCall, PendingAuthorization } from '#agent/authorization';
import { Role } from '#config/role';
import { type RecordKind, SealedRecords } from '#infrastructure/database/sealed-records';
import { Peers } from '#infrastructure/peers/peers';
import { issuedTo } from '#protocol/id-token';
import { Credentials } from '../../oauth2-client/credentials.js';
import { type Departure, localPath, RoundTrips } from '../../oauth2-client/round-trips.js';
import { Sessions } from '../../oauth2-client/sessions.js';
import { agentClientFactory, fetchTo } from './configured-client.js';
import { sealedGrants } from './sealed-grants.js';

const ANSWER_KEPT_MS = 600_000;

export interface ApprovalRequest<Memo> extends Omit<AuthorizationRequest, 'idToken'> {
  /** The path in this app where the browser comes back, and whose handler calls {@link Approvals.collect}. */
  readonly returnTo: string;
  /** Any JSON, handed back with the answer. */
  readonly memo: Memo;
}

export type Approval<Memo> = { readonly memo: Memo } & (
  | { readonly grant: Grant; readonly fetch: typeof fetch; readonly error?: undefined }
  | { readonly grant?: undefined; readonly error: AgentError }
);

interface Trip {
  readonly pending: PendingAuthorization;
  readonly user: string;
  readonly returnTo: string;
  readonly memo: unknown;
}

const ANSWER: RecordKind<{ memo: unknown; outcome: Grant | { code: string; message: string } }> = { name: 'approval' };

/** Lets an app on the agent role ask its signed-in user for a grant, from routes marked `@SignedIn()`. */
@Injectable()
export class Approvals {
  private readonly makeClient: ReturnType<typeof agentClientFactory>;
  private made?: AgentClient;
  private readonly depart: Departure<Trip>;

  /** @internal */
  constructor(
    private readonly sessions: Sessions,
    private readonly records: SealedRecords,
    private readonly role: Role,
    private readonly credentials: Credentials,
    private readonly peers: Peers,
    trips: RoundTrips,
  ) {
    this.makeClient = agentClientFactory(role, peers, trips.redirectUri, sealedGrants(records));
    this.depart = trips.define<Trip>('approval', (trip, callbackUrl) => this.arrive(trip, callbackUrl));
  }

  /**
   * Pushes a proposal, and gives the URL to redirect this browser to.
   *
   * @throws AgentError if a server refuses the proposal or cannot be reached
   */
  async ask<Memo>(
    request: Request,
    response: Response,
    { returnTo, memo, ...proposal }: ApprovalRequest<Memo>,
  ): Promise<string> {
    const { user, idToken = '' } = await this.sessions.required(request);
    const longest = this.role.capabilities.operationAuthorization.authorization.expirationSeconds;
    const limits = { ...proposal.limits, expires_in: Math.min(proposal.limits?.expires_in ?? longest, longest) };
    const pending = await this.client.request({ ...proposal, limits, idToken });
    await this.depart(pending.state, { pending, user: issuedTo(user), returnTo, memo }, request, response);
    return pending.url;
  }

  /** The answer that this browser has come back with. It is given once, and only to the user who asked. */
  async collect<Memo>(request: Request): Promise<Approval<Memo> | undefined> {
    const { user } = await this.sessions.required(request);
    const { approval: id } = request.query;
    const answer = typeof id === 'string' ? await this.records.take(ANSWER, `${id} ${issuedTo(user)}`) : undefined;
    if (!answer) return undefined;
    const { outcome } = answer;
    const memo = answer.memo as Memo;
    if ('code' in outcome) return { memo, error: new AgentError(outcome.code, outcome.message) };
    return { memo, grant: outcome, fetch: this.fetchWith(outcome) };
  }

  /** A grant that the signed-in user has already given and that covers this call, so that they need not be asked. */
  async findGrant(
    request: Request,
    call: Omit<IntendedCall, 'idToken'>,
  ): Promise<{ readonly grant: Grant; readonly fetch: typeof fetch } | undefined> {
    const { idToken = '' } = await this.sessions.required(request);
    const grant = await this.client.findGrant({ ...call, idToken });
    return grant && { grant, fetch: this.fetchWith(grant) };
  }

  private fetchWith(grant: Grant): typeof fetch {
    return this.client.fetch(grant, fetchTo(grant.resource, this.role, this.peers));
  }

  private get client(): AgentClient {
    return (this.made ??= this.makeClient(this.credentials.get()));
  }

  private async arrive({ pending, user, returnTo, memo }: Trip, callbackUrl: URL): Promise<string> {
    const outcome = await this.client.complete(pending, callbackUrl).catch((error: unknown) => {
      const { code, message } = error as AgentError;
      return { code, message };
    });
    await this.records.put(
      ANSWER,
      `${pending.state} ${user}`,
      { memo, outcome },
      new Date(Date.now() + ANSWER_KEPT_MS),
    );
    const next = new URL(localPath(returnTo), callbackUrl);
    next.searchParams.set('approval', pending.state);
    return next.pathname.replace(/^\/+/, '/') + next.search + next.hash;
  }
}
