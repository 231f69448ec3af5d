import { type DynamicModule, Module } from '@nestjs/common';
import { capability } from '../capability.js';
import { AccountController } from './account/account.controller.js';
import { GrantCalls } from './account/grant-calls.js';
import { GrantView } from './account/grant-view.js';
import { Backchannel } from './backchannel/backchannel.js';
import { WaitingRequests } from './backchannel/waiting-requests.js';
import { Webhook } from './backchannel/webhook.js';
import { Accounts } from './consent/accounts.js';
import { Branding } from './consent/branding.js';
import { ConsentInteraction } from './consent/consent-interaction.js';
import { ConsentController } from './consent/consent.controller.js';
import { Consent } from './consent/consent.js';
import { DemandedNames } from './consent/demanded-names.js';
import { Identities } from './consent/identities.js';
import { RequestView } from './consent/request-view.js';
import { StepUp } from './consent/step-up.js';
import { CONSOLE } from './console/parts.js';
import { Delegation } from './delegation/delegation.js';
import { TokenExchange } from './delegation/token-exchange.js';
import { DIRECTORY } from './directory/parts.js';
import { Freezes } from './emergencies/freezes.js';
import { EVIDENCE } from './evidence/parts.js';
import { Changes } from './feed/changes.js';
import { PeerController } from './feed/peer.controller.js';
import { ResourceFeed } from './feed/resource-feed.js';
import { Revocations } from './feed/revocations.js';
import { AccessTokens } from './grants/access-tokens.js';
import { AoatIssuer } from './grants/aoat-issuer.js';
import { Grants } from './grants/grants.js';
import { PresentedTokens } from './grants/presented-tokens.js';
import { TokenEndpoints } from './grants/token-endpoints.js';
import { ClientTokens } from './oauth-clients/client-tokens.js';
import { ErrorRedirects } from './oauth-clients/error-redirects.js';
import { MetadataDocuments } from './oauth-clients/metadata-documents.js';
import { Offers } from './oauth-clients/offers.js';
import { OpenRegistration } from './oauth-clients/open-registration.js';
import { ScopeRequests } from './oauth-clients/scope-requests.js';
import { OperatorLoginController } from './operator-login/operator-login.controller.js';
import { OperatorSessions } from './operator-login/operator-sessions.js';
import { SetupController } from './operator-login/setup.controller.js';
import { POLICIES } from './policies/parts.js';
import { Prompts } from './proposals/prompts.js';
import { Proposals } from './proposals/proposals.js';
import { PushedRequests } from './proposals/pushed-requests.js';
import { WorkloadClients } from './proposals/workload-clients.js';
import { Registration } from './registration.js';
import { Resources } from './resources.js';

const PARTS = [POLICIES, DIRECTORY, EVIDENCE, CONSOLE];

/** The authorization server's side: from a proposal, through consent, to a token and the policy that enforces it. */
@Module({})
export class OperationAuthorizationModule {
  static forRole(): DynamicModule {
    return capability(OperationAuthorizationModule, {
      controllers: [
        AccountController,
        ConsentController,
        PeerController,
        OperatorLoginController,
        SetupController,
        ...PARTS.flatMap(({ controllers = [] }) => controllers),
      ],
      providers: [
        ...[Registration, WorkloadClients, PushedRequests, Proposals, Prompts],
        ...[OpenRegistration, MetadataDocuments, Offers, ScopeRequests, ClientTokens, ErrorRedirects],
        ...[ConsentInteraction, Consent, Identities, Accounts, RequestView, StepUp, DemandedNames, Branding],
        ...[Backchannel, WaitingRequests, Webhook],
        Delegation,
        ...[GrantCalls, GrantView],
        ...[Grants, AoatIssuer, AccessTokens, PresentedTokens, TokenEndpoints],
        OperatorSessions,
        ...PARTS.flatMap(({ providers = [] }) => providers),
        ...[Changes, ResourceFeed, Revocations],
      ],
      shares: [TokenExchange, Resources, Freezes],
    });
  }
}
