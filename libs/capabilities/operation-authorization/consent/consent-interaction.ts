import { Injectable } from '@nestjs/common';
import type { Request, Response } from 'express';
import { type Interaction, interactionPolicy, type KoaContextWithOIDC } from 'oidc-provider';
import { Role } from '#config/role';
import type { User } from '#protocol/id-token';
import { OAuth2Server } from '../../oauth2-server/oauth2-server.js';
import { oauthPaths } from '../../oauth2-server/paths.js';
import { saveOAuthGrant } from '../grants/oauth-grant.js';
import { OpenRegistration } from '../oauth-clients/open-registration.js';
import { ScopeRequests } from '../oauth-clients/scope-requests.js';
import { isOperatorClient, OPERATOR_LOGIN_PATH } from '../operator-login/operator-client.js';
import { Proposals } from '../proposals/proposals.js';
import { PROPOSAL_PARAM } from '../proposals/pushed-requests.js';
import type { GrantRow, ProposalRow } from '../storage.js';
import { type Reach, reachOf } from './demands.js';

export const CONSENT_PATH = '/oauth2/consent';

export interface ConsentStep {
  readonly interaction: Interaction;
  readonly proposal: ProposalRow;
}

/** Joins the consent page to the provider's authorization flow. */
@Injectable()
export class ConsentInteraction {
  constructor(
    private readonly server: OAuth2Server,
    private readonly proposals: Proposals,
    private readonly scopeRequests: ScopeRequests,
    private readonly registration: OpenRegistration,
    role: Role,
  ) {
    const unanswered = ({ oidc }: KoaContextWithOIDC): boolean => !oidc.result?.consent;
    const always = new interactionPolicy.Check(
      'proposal',
      'every proposal needs its own consent',
      'consent_required',
      unanswered,
    );
    server.extend({
      configuration: {
        interactions: {
          policy: [new interactionPolicy.Prompt({ name: 'consent', requestable: true }, always)],
          url: ({ oidc }, { uid }) =>
            `${role.basePath}${isOperatorClient(oidc.client) ? OPERATOR_LOGIN_PATH : CONSENT_PATH}/${uid}`,
        },
        // The provider would fall back on a grant that this client was given earlier.
        loadExistingGrant: ({ oidc }) => oidc.provider.Grant.find(oidc.result?.consent?.grantId ?? ''),
        expiresWithSession: () => false,
        discovery: { end_session_endpoint: role.issuer + oauthPaths(role).logout },
      },
      // Who is signed in here is known to the OAuth client capability. A second session in the provider could only
      // come to disagree with it, so the provider's lasts for one request.
      onCreated: ({ Session }) => {
        Session.prototype.save = Session.prototype.persist = () => Promise.resolve('');
        Session.find = Session.findByUid = () => Promise.resolve(undefined);
      },
    });
  }

  async current(account: User, request: Request, response: Response): Promise<ConsentStep> {
    const interaction = await this.server.interaction(request, response);
    const id = interaction.params[PROPOSAL_PARAM];
    const proposal =
      typeof id === 'string' ? this.proposals.get(id) : this.scopeRequests.proposalFor(interaction, account);
    return { interaction, proposal: await proposal };
  }

  /** What the request covers, before anyone is signed in. */
  async reach(request: Request, response: Response): Promise<Reach> {
    const interaction = await this.server.interaction(request, response);
    const id = interaction.params[PROPOSAL_PARAM];
    return typeof id === 'string' ? reachOf(await this.proposals.get(id)) : this.scopeRequests.reachOf(interaction);
  }

  async approved(
    { interaction, proposal }: ConsentStep,
    grant: GrantRow,
    request: Request,
    response: Response,
  ): Promise<void> {
    const { clientId, ordinary } = proposal.proposer;
    if (ordinary?.knownBy === 'registration') await this.registration.keep(clientId, grant.expiresAt);
    const { jti: grantId, accountId = '' } = await saveOAuthGrant(
      this.server.provider,
      { grant, proposal },
      interaction.params,
    );
    await this.server.finishInteraction(request, response, {
      login: { accountId, remember: false },
      consent: { grantId },
    });
  }

  denied(request: Request, response: Response): Promise<void> {
    const result = { error: 'access_denied', error_description: 'the person did not approve the proposal' };
    return this.server.finishInteraction(request, response, result);
  }
}
