import { Injectable } from '@nestjs/common';
import {
  type AccessToken,
  type Client,
  type ClientCredentials,
  errors,
  type JWTStructured,
  type KoaContextWithOIDC,
  type ResourceServer,
} from 'oidc-provider';
import { Role } from '#config/role';
import { AOAT_TYPE } from '#protocol/aoat';
import { claimsOf } from '../../admin/operator-authentication.js';
import { ADMIN_SCOPE } from '../../admin/operator.js';
import { Operators } from '../../admin/operators/operators.js';
import { AuditLog } from '../../audit/audit-log.js';
import { asOAuthError } from '../../oauth2-server/error-responses.js';
import { OAuth2Server } from '../../oauth2-server/oauth2-server.js';
import { ClientTokens } from '../oauth-clients/client-tokens.js';
import { Offers } from '../oauth-clients/offers.js';
import { isOperatorClient } from '../operator-login/operator-client.js';
import { OperatorSessions } from '../operator-login/operator-sessions.js';
import { workloadOf } from '../proposals/workload-clients.js';
import { isSameUrl, Resources } from '../resources.js';
import { AoatIssuer } from './aoat-issuer.js';
import { OPERATION_SCOPE } from './oauth-grant.js';

const isForManagement = ({ oidc }: KoaContextWithOIDC): boolean =>
  oidc.params?.grant_type === 'client_credentials' || isOperatorClient(oidc.client);

/** The three kinds of access token: an AOAT for a workload, one for an ordinary client, and one for management. */
@Injectable()
export class AccessTokens {
  constructor(
    private readonly role: Role,
    private readonly resources: Resources,
    private readonly offers: Offers,
    private readonly aoats: AoatIssuer,
    private readonly clientTokens: ClientTokens,
    private readonly audit: AuditLog,
    private readonly sessions: OperatorSessions,
    private readonly operators: Operators,
    server: OAuth2Server,
  ) {
    const { tokenExpirySeconds } = role.capabilities.oauthClients;
    server.extend({
      configuration: {
        scopes: [ADMIN_SCOPE],
        ttl: {
          AccessToken: ({ oidc }, _token, client) =>
            Math.min(
              Math.max(1, oidc.entities.Grant?.remainingTTL ?? 0),
              workloadOf(client) !== undefined || isOperatorClient(client) ? Infinity : tokenExpirySeconds,
            ),
        },
        formats: { customizers: { jwt: (ctx, token, jwt) => this.complete(ctx, token, jwt) } },
        findAccount: async (ctx, accountId) => {
          // The one hook between finding a code or a refresh token and comparing its resource with the request's.
          await this.respellResource(ctx);
          return { accountId, claims: () => ({ sub: accountId }) };
        },
        features: {
          resourceIndicators: {
            enabled: true,
            defaultResource: (ctx, client, oneOf) => this.defaultResource(ctx, client, oneOf),
            useGrantedResource: () => true,
            getResourceServerInfo: (ctx, resource, client) => this.audienceOf(ctx, resource, client),
          },
        },
      },
    });
  }

  private async defaultResource(
    ctx: KoaContextWithOIDC,
    client: Client,
    oneOf?: readonly string[],
  ): Promise<string | undefined> {
    if (workloadOf(client)) return oneOf?.[0];
    if (isForManagement(ctx) || !this.role.capabilities.oauthClients.enabled) return this.role.issuer;
    return (await asOAuthError('invalid_target', () => this.offers.onlyResource())).issuer;
  }

  /** A client need not spell a resource the same way each time. */
  private async respellResource({ oidc: { route, params, entities, client } }: KoaContextWithOIDC): Promise<void> {
    if (route !== 'token' || isOperatorClient(client) || typeof params?.resource !== 'string') return;
    const asked = params.resource;
    const meant = await asOAuthError('invalid_target', () => this.resources.meantBy(asked));
    const granted = Object.keys(entities.Grant?.resources ?? {});
    params.resource = granted.find((spelling) => this.resources.meantBy(spelling) === meant) ?? asked;
  }

  private async audienceOf(ctx: KoaContextWithOIDC, resource: string, client: Client): Promise<ResourceServer> {
    if (isForManagement(ctx) || !(workloadOf(client) ?? this.role.capabilities.oauthClients.enabled)) {
      const managed = this.role.peers.find(({ issuer }) => isSameUrl(resource, issuer));
      if (!managed) throw new errors.InvalidTarget('resource must be the issuer of this server or of one of its peers');
      return { audience: managed.issuer, scope: isOperatorClient(client) ? ADMIN_SCOPE : '', accessTokenFormat: 'jwt' };
    }
    const { issuer } = await asOAuthError('invalid_target', () => this.resources.meantBy(resource));
    // A token gets the scopes that are here and in its grant, and those were settled before the person was asked.
    const { entities, requestParamScopes } = ctx.oidc;
    const scopes = entities.Grant?.getResourceScope(resource) ?? [...requestParamScopes].join(' ');
    return { audience: issuer, scope: workloadOf(client) ? OPERATION_SCOPE : scopes, accessTokenFormat: 'jwt' };
  }

  private async complete(
    { oidc }: KoaContextWithOIDC,
    token: AccessToken | ClientCredentials,
    jwt: JWTStructured,
  ): Promise<void> {
    const clientId = token.clientId ?? '';
    const isBound = token.jkt !== undefined;
    const isManagement = token.kind !== 'AccessToken' || isOperatorClient(oidc.client);
    if (!isManagement && !workloadOf(oidc.client)) {
      const claims = asOAuthError('invalid_grant', () =>
        this.clientTokens.issue(token.grantId, String(jwt.payload.jti), isBound),
      );
      Object.assign(jwt.payload, await claims);
    } else if (isBound) {
      throw new errors.InvalidDpopProof('neither an AOAT nor a management token can be bound by DPoP');
    } else if (!isManagement) {
      jwt.header = { typ: AOAT_TYPE };
      jwt.payload = await asOAuthError('invalid_grant', () => this.aoats.issue(token.grantId, clientId));
    } else {
      Object.assign(jwt.payload, await this.operatorClaims(token));
      const details = { clientId, tokenId: token.jti, audience: String(token.aud), scope: token.scope };
      await this.audit.record({ type: 'management_token.issued', outcome: 'success', details });
    }
  }

  private async operatorClaims(token: AccessToken | ClientCredentials): Promise<object> {
    if (token.kind === 'AccessToken')
      return asOAuthError('invalid_grant', () => this.sessions.claimsFor(token.grantId));
    return claimsOf(await this.operators.withRoles({ operatorId: token.clientId ?? '', isPerson: false, groups: [] }));
  }
}
