import { decodeJwt, exportJWK, generateKeyPair, importJWK } from 'jose';
import * as openid from 'openid-client';
import { z } from 'zod';
import { boundedFetch, type Transport } from '#outbound/bounded-fetch';
import { urlAt } from '#outbound/oauth-server';
import { AgentError } from './agent-error.js';
import type { Grant, PendingAuthorization, Workload, WorkloadRequest } from './authorization.js';
import type { AgentClientOptions } from './options.js';
import { post } from './post.js';
import type { TrustedServers } from './trusted-servers.js';

type Registration = Pick<PendingAuthorization, 'issuer' | 'workload' | 'clientId'>;

/** Makes workloads at the agent IdP, and OAuth clients of them at the authorization server. */
export class Workloads {
  constructor(
    private readonly options: AgentClientOptions,
    private readonly servers: TrustedServers,
    private readonly sendToIdp: Transport = boundedFetch,
  ) {}

  async create({ idToken, expiresIn }: WorkloadRequest): Promise<Workload> {
    const { agentIdp, agentId, agentSecret = '', algorithm: alg = 'ES256', context = {} } = this.options;
    const keys = await generateKeyPair(alg, { extractable: true });
    const { wit, workloadId } = await post(
      this.sendToIdp,
      urlAt(agentIdp, this.options.workloadEndpoint ?? '/api/v1/workloads/token/issue'),
      {
        agent_user_binding_proposal: idToken === undefined ? undefined : { user_identity_token: idToken },
        context: { agent: context },
        publicKey: { ...(await exportJWK(keys.publicKey)), alg },
        expiresIn,
      },
      z.object({ wit: z.string(), workloadId: z.string() }),
      { Authorization: `Basic ${Buffer.from(`${agentId}:${agentSecret}`).toString('base64')}` },
    );
    return { id: workloadId, wit, privateKey: { ...(await exportJWK(keys.privateKey)), alg } };
  }

  /** Gives the client id, which is the same each time. */
  async register(issuer: string, { wit }: Workload, redirectUri?: string): Promise<string> {
    const server = this.servers.at(issuer);
    const { registration_endpoint: endpoint } = await server.metadata();
    if (!endpoint) throw new AgentError('invalid_response', `${issuer} does not offer registration`);
    const registration = {
      software_statement: wit,
      redirect_uris: redirectUri === undefined ? [] : [redirectUri],
      token_endpoint_auth_method: 'private_key_jwt',
    };
    return (await post(server.send, endpoint, registration, z.object({ client_id: z.string() }))).client_id;
  }

  async client({ issuer, workload, clientId }: Registration): Promise<openid.Configuration> {
    const key = (await importJWK(workload.privateKey)) as CryptoKey;
    return this.servers.at(issuer).client(clientId, openid.PrivateKeyJwt(key));
  }

  /** A workload that got its grant by delegation has had no cause to register until now. */
  async holderOf({ aoat, workload }: Grant): Promise<openid.Configuration> {
    const claims = decodeJwt<{ iss: string; client_id: string; delegation_chain?: unknown[] }>(aoat);
    const clientId = claims.delegation_chain?.length ? await this.register(claims.iss, workload) : claims.client_id;
    return this.client({ issuer: claims.iss, workload, clientId });
  }
}
