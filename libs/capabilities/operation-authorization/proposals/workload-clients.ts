import { Injectable } from '@nestjs/common';
import { decodeJwt } from 'jose';
import type { AllClientMetadata, Client, KoaContextWithOIDC } from 'oidc-provider';
import { z } from 'zod';
import { Peers } from '#infrastructure/peers/peers';
import { TOKEN_EXCHANGE } from '#protocol/delegation';
import { hash } from '#protocol/hash';
import { type KeySource, orFail } from '#protocol/jwt';
import { invalidRequest, parse } from '#protocol/problem';
import { redirectUriAllowed } from '#protocol/redirect-uri';
import { trustDomainOf, verifyWit, type Wit } from '#protocol/wit';
import { AuditLog } from '../../audit/audit-log.js';
import { asOAuthError } from '../../oauth2-server/error-responses.js';
import { CLIENT_EXPIRY } from '../../oauth2-server/typeorm-adapter.js';
import { Revocations } from '../feed/revocations.js';
import type { Proposer } from '../storage.js';

export type AgentWit = Wit & { agent_identity: NonNullable<Wit['agent_identity']> };

const registration = z.object({
  redirect_uris: z.array(z.string()).default([]),
  token_endpoint_auth_method: z.literal('private_key_jwt', 'must be private_key_jwt').optional(),
});

export function clientIdFor(workloadId: string): string {
  return `workload-${hash(workloadId)}`;
}

export function proposerOf({ sub, cnf, agent_identity: agent }: AgentWit): Proposer {
  const workload = { id: sub, thumbprint: cnf.jwk.thumbprint };
  return { clientId: clientIdFor(sub), agentId: agent.agent, agentName: agent.name, workload };
}

/** The trust domain within which an agent's id means something. */
export function domainOf({ workload }: Proposer): string | undefined {
  return workload && trustDomainOf(workload.id);
}

/** The workload that a client was registered for; nothing for any other client. */
export function workloadOf(client: Client | undefined): string | undefined {
  return (client as { workload_id?: string } | undefined)?.workload_id;
}

/**
 * Registration with a WIT as the software statement. A WIT is no secret, so the client is
 * made from the WIT alone: whoever registers it gets the same client, and only the workload's key can use that.
 */
@Injectable()
export class WorkloadClients {
  private readonly trustDomains: ReadonlyMap<string, KeySource>;

  constructor(
    private readonly revocations: Revocations,
    private readonly audit: AuditLog,
    peers: Peers,
  ) {
    this.trustDomains = peers.keysByTrustDomain();
  }

  /** Checks a WIT as the authorization server needs it: live, and issued to a registered agent. */
  async verify(token: string): Promise<AgentWit> {
    const wit = await orFail(verifyWit(token, this.trustDomains), ({ message }) => invalidRequest(message));
    if (!wit.agent_identity) throw invalidRequest('the workload identity token has no agent_identity');
    await this.revocations.requireLive(wit.sub);
    return { ...wit, agent_identity: wit.agent_identity };
  }

  /** Asked for before the WIT is verified; if it then fails, the id is never used. */
  clientIdFor({ oidc }: KoaContextWithOIDC): string {
    try {
      return clientIdFor(decodeJwt(statementIn(oidc.body) as string).sub ?? '');
    } catch {
      return '';
    }
  }

  async metadataFor({ oidc: { body = {} } }: KoaContextWithOIDC): Promise<AllClientMetadata> {
    const {
      sub,
      exp,
      cnf,
      agent_identity: agent,
    } = await asOAuthError('invalid_software_statement', () => {
      const token = statementIn(body);
      if (typeof token !== 'string') throw invalidRequest('software_statement: must be a workload identity token');
      return this.verify(token);
    });
    const asked = await asOAuthError('invalid_client_metadata', () => parse(registration, body));
    await asOAuthError('invalid_redirect_uri', () => {
      if (!asked.redirect_uris.every((uri) => redirectUriAllowed(uri, agent.redirect_uris))) {
        throw invalidRequest('redirect_uris: each must be one that the agent is registered with, as listed in its WIT');
      }
    });
    await this.audit.record({
      type: 'client.registered',
      outcome: 'success',
      user: agent.issuedTo,
      agent: agent.agent,
      workload: sub,
    });

    // Without `alg`, an Ed25519 key verifies under either of its algorithm's names.
    const key = { ...cnf.jwk.jwk, alg: undefined, kid: cnf.jwk.jwk.kid ?? cnf.jwk.thumbprint };
    const hasRedirect = agent.redirect_uris.length > 0;
    return {
      client_name: agent.name,
      application_type: agent.redirect_uris.every((uri) => /^https?:/.test(uri)) ? 'web' : 'native',
      redirect_uris: agent.redirect_uris,
      grant_types: [
        ...(hasRedirect ? ['authorization_code'] : []),
        'urn:openid:params:grant-type:ciba',
        TOKEN_EXCHANGE,
      ],
      backchannel_token_delivery_mode: 'poll',
      response_types: hasRedirect ? ['code'] : [],
      token_endpoint_auth_method: 'private_key_jwt',
      jwks: { keys: [key] },
      require_pushed_authorization_requests: true,
      require_signed_request_object: true,
      workload_id: sub,
      [CLIENT_EXPIRY]: exp,
    };
  }
}

export function statementIn(body: Record<string, unknown> | undefined): unknown {
  return body?.software_statement ?? body?.client_assertion;
}
