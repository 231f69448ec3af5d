import { Injectable } from '@nestjs/common';
import { decodeJwt } from 'jose';
import { errors, type KoaContextWithOIDC } from 'oidc-provider';
import { Role } from '#config/role';
import { WORKLOAD_ALGORITHMS } from '#protocol/workload-key';
import { ADMIN_SCOPE } from '../../admin/operator.js';
import { asOAuthError } from '../../oauth2-server/error-responses.js';
import { OAuth2Server } from '../../oauth2-server/oauth2-server.js';
import { oauthPaths } from '../../oauth2-server/paths.js';
import { OPERATION_SCOPE } from '../grants/oauth-grant.js';
import { ScopeRequests } from '../oauth-clients/scope-requests.js';
import { isOperatorClient } from '../operator-login/operator-client.js';
import { Proposals } from './proposals.js';
import { workloadOf } from './workload-clients.js';

/** Carries the proposal's id from the authorization request to the consent page. */
export const PROPOSAL_PARAM = 'oaa_proposal';

/** Proposals arrive as pushed authorization requests (RFC 9126) with a signed request object (RFC 9101). */
@Injectable()
export class PushedRequests {
  constructor(
    private readonly proposals: Proposals,
    private readonly scopeRequests: ScopeRequests,
    server: OAuth2Server,
    private readonly role: Role,
  ) {
    const path = oauthPaths(role).par;
    server.extend({
      routes: path === '/par' ? [{ method: 'POST', path: '/oauth2/par', aliasOf: path, access: ['client'] }] : [],
      configuration: {
        enabledJWA: {
          requestObjectSigningAlgValues: [...WORKLOAD_ALGORITHMS],
        },
        features: { requestObjects: { enabled: true } },
        // A parameter's validator is the first hook that runs after the request object's signature has been checked.
        extraParams: { [PROPOSAL_PARAM]: (ctx) => this.check(ctx) },
      },
    });
  }

  private async check(ctx: KoaContextWithOIDC): Promise<void> {
    const {
      oidc,
      oidc: { params = {} },
    } = ctx;
    if (isOperatorClient(oidc.client)) {
      Object.assign(params, { scope: ADMIN_SCOPE, resource: this.role.issuer, [PROPOSAL_PARAM]: undefined });
      return;
    }
    if (oidc.route === 'device_authorization')
      throw new errors.UnauthorizedClient('only an operator client can use a device code');
    const workloadId = workloadOf(oidc.client);
    if (!workloadId) {
      // Or a client could name another's proposal as its own.
      params[PROPOSAL_PARAM] = undefined;
      return this.scopeRequests.check(ctx);
    }
    if (oidc.route === 'backchannel_authentication') return;
    if (oidc.route === 'pushed_authorization_request') {
      await asOAuthError('invalid_request', () =>
        this.proposals.push(workloadId, decodeJwt(String(oidc.body?.request))),
      );
      return;
    }

    const pushed = oidc.entities.PushedAuthorizationRequest;
    const proposalId = pushed && (await this.proposals.open(workloadId, decodeJwt(pushed.request).jti ?? ''));
    if (!proposalId) {
      // Not sent to the client: that would end the request in the browser that did come first.
      throw Object.assign(new errors.InvalidRequestUri('request_uri was already used'), { allow_redirect: false });
    }
    const scope = oidc.requestParamScopes.has('openid') ? `openid ${OPERATION_SCOPE}` : OPERATION_SCOPE;
    Object.assign(params, { [PROPOSAL_PARAM]: proposalId, scope });
  }
}
