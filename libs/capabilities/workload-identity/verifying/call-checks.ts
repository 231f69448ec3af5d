import type { ServerResponse } from 'node:http';
import { Inject, Injectable, type OnApplicationBootstrap, type OnApplicationShutdown } from '@nestjs/common';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { Decisions } from '#infrastructure/monitoring/decisions';
import { LOG, type Log } from '#infrastructure/monitoring/log';
import { Readiness } from '#infrastructure/monitoring/readiness';
import { Peers } from '#infrastructure/peers/peers';
import type { Refusal } from '#protocol/refusal';
import { passedHeaders, refusedHeaders } from '#verifier/answer-headers';
import type { IncomingCall, VerifiedCall, VerifiedCaller } from '#verifier/call';
import { offerOf } from '#verifier/offer';
import type { ResourceFacts } from '#verifier/resource-metadata';
import { type Describe, type Standing, Verifier } from '#verifier/verifier';
import { AuditLog } from '../../audit/audit-log.js';
import { DatabaseStore } from './database-store.js';

/** The role's one verifier, joined to its peers, its database and its monitoring. */
@Injectable()
export class CallChecks implements OnApplicationBootstrap, OnApplicationShutdown {
  readonly facts: ResourceFacts;
  private readonly verifier: Verifier;

  constructor(
    private readonly decisions: Decisions,
    role: Role,
    peers: Peers,
    database: Database,
    audit: AuditLog,
    readiness: Readiness,
    @Inject(LOG) log: Log,
  ) {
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
      store: new DatabaseStore(role.name, database, audit),
      allowUnboundProofs: this.facts.allowUnboundProofs,
      offer: this.facts.offer,
      onFeedLost: (err) => log.warn({ err }, "the authorization server's feed cannot be read"),
    });
    readiness.add('authorization-server', () => this.verifier.feed.isCurrent);
  }

  onApplicationBootstrap(): void {
    this.verifier.feed.start();
  }

  onApplicationShutdown(): Promise<void> {
    return this.verifier.close();
  }

  /** For an answer that goes on and on: whether its caller's token and grant are still good. */
  standingOf(caller: VerifiedCaller): Standing {
    return this.verifier.standingOf(caller);
  }

  /** Puts a call to the five layers, and sets the headers that go with their answer. It throws a {@link Refusal}. */
  async verify(
    call: IncomingCall,
    describe: Describe,
    response: ServerResponse,
  ): Promise<VerifiedCall | VerifiedCaller> {
    const start = performance.now();
    let refusal: Refusal | undefined;
    try {
      const verified = await this.verifier.verify(call, describe);
      setHeaders(response, passedHeaders(verified));
      return verified;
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
