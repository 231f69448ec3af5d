import type { ServerResponse } from 'node:http';
import { Inject, Injectable, type OnApplicationBootstrap, type OnApplicationShutdown } from '@nestjs/common';
import { standsAlone } from '#config/implied';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { Decisions } from '#infrastructure/monitoring/decisions';
import { LOG, type Log } from '#infrastructure/monitoring/log';
import { Readiness } from '#infrastructure/monitoring/readiness';
import { Peers } from '#infrastructure/peers/peers';
import { unauthenticated } from '#infrastructure/http/access';
import type { Refusal } from '#protocol/refusal';
import { passedHeaders, refusedHeaders } from '#verifier/answer-headers';
import type { IncomingCall } from '#verifier/call';
import type { Feed } from '#verifier/feed';
import { offerOf } from '#verifier/offer';
import type { ResourceFacts } from '#verifier/resource-metadata';
import type { DecisionStore } from '#verifier/store';
import { nextTurn } from '#verifier/turn';
import { type Describe, type Passed, Verifier } from '#verifier/verifier';
import { AuditLog } from '../../audit/audit-log.js';
import { DatabaseStore } from './database-store.js';

/** The role's one verifier, joined to its peers, its database and its monitoring. */
@Injectable()
export class CallChecks implements OnApplicationBootstrap, OnApplicationShutdown {
  readonly store: DecisionStore;
  /** These three are absent from a role that stands alone, which no agent can call. */
  readonly facts?: ResourceFacts;
  readonly feed?: Feed;
  private readonly verifier?: Verifier;

  constructor(
    private readonly decisions: Decisions,
    role: Role,
    peers: Peers,
    database: Database,
    audit: AuditLog,
    readiness: Readiness,
    @Inject(LOG) log: Log,
  ) {
    this.store = new DatabaseStore(role.name, database, audit);
    if (standsAlone(role)) return;
    const server = peers.one('authorization-server');
    const { oauthClients } = role.capabilities;
    this.facts = {
      resource: role.issuer,
      displayName: role.displayName,
      authorizationServer: server.issuer,
      workloadIssuers: peers.all('agent-idp').map(({ issuer }) => issuer),
      allowUnboundProofs: role.capabilities.workloadIdentity.allowUnboundProofs,
      offer: oauthClients.enabled ? offerOf(oauthClients) : undefined,
      suggestedScopes: oauthClients.defaultScopes,
    };
    this.verifier = new Verifier({
      resource: role.issuer,
      resourceId: role.resourceId,
      trustDomains: peers.keysByTrustDomain(),
      authorizationServer: peers.linkTo(server),
      authorizationServerKeys: peers.keysOf(server),
      store: this.store,
      allowUnboundProofs: this.facts.allowUnboundProofs,
      offer: this.facts.offer,
      onFeedLost: (err) => log.warn({ err }, "the authorization server's feed cannot be read"),
    });
    const feed = (this.feed = this.verifier.feed);
    readiness.add('authorization-server', () => feed.isCurrent);
  }

  onApplicationBootstrap(): void {
    this.feed?.start();
  }

  async onApplicationShutdown(): Promise<void> {
    await this.verifier?.close();
  }

  /** Puts a call to the five layers, and sets the headers that go with their answer. It throws a {@link Refusal}. */
  async verify(call: IncomingCall, describe: Describe, response: ServerResponse): Promise<Passed> {
    if (!this.verifier || !this.facts) throw unauthenticated('Bearer', 'this server takes no calls from agents');
    const start = performance.now();
    let refusal: Refusal | undefined;
    try {
      await nextTurn();
      const passed = await this.verifier.verify(call, describe);
      setHeaders(response, passedHeaders(passed.verified));
      return passed;
    } catch (error) {
      refusal = error as Refusal;
      setHeaders(response, refusedHeaders(this.facts, call, error));
      throw error;
    } finally {
      this.decisions.emit('decision', { refusal, seconds: (performance.now() - start) / 1000 });
    }
  }
}

function setHeaders(response: ServerResponse, headers: Record<string, string>): void {
  for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
}
