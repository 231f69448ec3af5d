import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { type Client, errors, type Interaction, type KoaContextWithOIDC } from 'oidc-provider';
import { type Peer, Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { hash } from '#protocol/hash';
import { issuedTo, type User } from '#protocol/id-token';
import { Problem } from '#protocol/problem';
import type { Scope } from '#protocol/scopes';
import { dateOf, epochSeconds } from '#protocol/time';
import { AuditLog } from '../../audit/audit-log.js';
import { asOAuthError } from '../../oauth2-server/error-responses.js';
import { OAuth2Server } from '../../oauth2-server/oauth2-server.js';
import type { Reach } from '../consent/demands.js';
import { Identities } from '../consent/identities.js';
import { ordinaryClientParty } from '../policies/parties.js';
import { PolicyStore } from '../policies/policy-store.js';
import { proposalEvent } from '../proposals/proposal-event.js';
import { wordingOf } from '../proposals/wording.js';
import { Resources } from '../resources.js';
import { type OrdinaryClient, ProposalRow } from '../storage.js';
import { isDescribedByDocument } from './metadata-documents.js';
import { type Asked, Offers } from './offers.js';

/** Turns an ordinary client's request for scopes into a proposal, so that all that follows is as it is for an agent. */
@Injectable()
export class ScopeRequests {
  constructor(
    private readonly identities: Identities,
    private readonly role: Role,
    private readonly database: Database,
    private readonly server: OAuth2Server,
    private readonly resources: Resources,
    private readonly offers: Offers,
    private readonly store: PolicyStore,
    private readonly audit: AuditLog,
  ) {}

  /** Checks an authorization request, and puts its scope and resource in the form that will be granted. */
  async check({ oidc }: KoaContextWithOIDC): Promise<void> {
    const { client, params = {} } = oidc;
    if (!client || !this.role.capabilities.oauthClients.enabled) {
      throw new errors.UnauthorizedClient('only a client registered with a WIT can ask for a grant here');
    }
    await asOAuthError(undefined, async () => {
      const resources = new Set([params.resource].flat().map((each) => this.resources.meantBy(String(each))));
      const [resource, another] = resources;
      if (!resource || another) throw new Problem(400, 'invalid_target', 'resource: a grant is for one resource');
      const { scopes } = await this.offers.read(resource, client, params.scope);
      const openid = oidc.requestParamScopes.has('openid') ? ['openid'] : [];
      Object.assign(params, {
        resource: resource.issuer,
        scope: [...openid, ...scopes.map(({ name }) => name)].join(' '),
      });
    });
  }

  /** Made when a person first sees it: until then the request is nobody's, and nothing is compiled or recorded for it. */
  async proposalFor(interaction: Interaction, account: User): Promise<ProposalRow> {
    const key = { role: this.role.name, requestKey: hash(`${interaction.uid} ${issuedTo(account)}`) };
    const { manager } = this.database;
    if (!(await manager.existsBy(ProposalRow, key))) {
      const proposal = { ...key, ...(await this.draft(interaction, account)) };
      await this.database.transaction(async (transaction) => {
        const insert = transaction.createQueryBuilder().insert().into<object>(ProposalRow).values(proposal);
        const added = (await insert.orIgnore().returning('id').execute()).raw as unknown[];
        if (added.length > 0) await this.audit.append(transaction, proposalEvent('proposal.pushed', proposal));
      });
    }
    return manager.findOneByOrFail(ProposalRow, key);
  }

  /** For choosing the sign-in, which comes before there is a proposal. */
  async reachOf(interaction: Interaction): Promise<Reach> {
    const { resource, scopes, catalogue } = await this.asked(interaction);
    const operations = catalogue
      .filter(({ name }) => scopes.some((scope) => scope.operations.includes(name)))
      .map(({ name, authentication, max_sign_in_age: maxSignInAge }) => ({ name, authentication, maxSignInAge }));
    return { resource: resource.issuer, operations };
  }

  private async asked({ params }: Interaction): Promise<Asked & { client: Client; resource: Peer }> {
    const client = await this.server.provider.Client.find(String(params.client_id)).catch(() => undefined);
    if (!client) throw new Problem(400, 'request_ended', 'The application that asked is no longer registered.');
    const resource = this.resources.get(String(params.resource));
    return { client, resource, ...(await this.offers.read(resource, client, params.scope)) };
  }

  private async draft(interaction: Interaction, account: User): Promise<Omit<ProposalRow, 'role' | 'requestKey'>> {
    const { params, exp } = interaction;
    const { client, resource, scopes, limits, catalogue } = await this.asked(interaction);
    const party = ordinaryClientParty(issuedTo(account));
    const policy = await this.store.add(party, `urn:uuid:${randomUUID()}`, policyAllowing(scopes), true);
    const refreshes = client.grantTypeAllowed('refresh_token');
    const { grantExpirySeconds, tokenExpirySeconds } = this.role.capabilities.oauthClients;
    const lifetime = refreshes ? grantExpirySeconds : tokenExpirySeconds;
    const ordinary: OrdinaryClient = {
      knownBy: isDescribedByDocument(client) ? 'document' : client.clientIdIssuedAt ? 'registration' : 'configuration',
      redirectUri: String(params.redirect_uri),
      scopes: scopes.map(({ name }) => name),
      refreshes,
    };
    const { clientId, clientName = 'Unnamed application' } = client;
    return {
      id: randomUUID(),
      state: 'opened',
      resource: resource.issuer,
      proposer: { clientId, agentId: clientId, agentName: clientName, ordinary },
      actsFor: account,
      issuedTo: issuedTo(account),
      trustedEmail: this.identities.trustedEmail(account) ?? null,
      policy,
      wording: wordingOf(policy.alternatives ?? [], catalogue),
      limits: { ...limits, expires_in: lifetime, delegation_allowed: undefined },
      context: {},
      sealedPrompt: null,
      answerBy: null,
      bindingMessage: null,
      sealedRequestId: null,
      createdAt: new Date(),
      expiresAt: dateOf(Math.max(exp, epochSeconds()) + lifetime),
    };
  }
}

/** Operations are named one by one, so one that the resource adds later is not allowed by an earlier approval. */
function policyAllowing(scopes: readonly Scope[]): string {
  const said = new Set<string>();
  const rules = scopes.flatMap(({ name, operations }) => {
    const fresh = operations.filter((operation) => !said.has(operation) && said.add(operation));
    const list = fresh.map((operation) => JSON.stringify(operation)).join(', ');
    return fresh.length === 0 ? [] : [`# The scope ${name}\nallow if input.operationType in [${list}]`];
  });
  return `${['package scopes', 'import rego.v1', ...rules].join('\n\n')}\n`;
}
