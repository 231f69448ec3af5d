import { Injectable } from '@nestjs/common';
import { type Account, type Grant, type KoaContextWithOIDC } from 'oidc-provider';
import { Role } from '#config/role';
import { Pages } from '#infrastructure/http/pages';
import { OAuth2Server } from '../oauth2-server/oauth2-server.js';
import { oauthPaths } from '../oauth2-server/paths.js';
import { Factors } from './factors/factors.js';
import { ACR_VALUES, loginOnly } from './login-policy.js';
import { Users } from './users.js';

/** The sign-in behind a session or token. */
interface Behind {
  readonly authTime?: number;
  readonly amr?: string[];
}

/** Makes the role's OAuth server an OpenID provider for its own users. */
@Injectable()
export class IdentityProvider {
  constructor(
    private readonly users: Users,
    private readonly pages: Pages,
    server: OAuth2Server,
    role: Role,
    factors: Factors,
  ) {
    const { logout } = oauthPaths(role);
    server.extend({
      routes: [
        { method: 'GET', path: logout, access: ['anyone'] },
        { method: 'POST', path: `${logout}/confirm`, access: ['browser'] },
        { method: 'GET', path: `${logout}/success`, access: ['anyone'] },
      ],
      configuration: {
        acrValues: ACR_VALUES,
        claims: {
          openid: ['sub', 'acr', 'amr', 'auth_time'],
          email: ['email', 'email_verified'],
          profile: ['name', 'preferred_username'],
          groups: ['groups'],
        },
        clientAuthMethods: ['none'],
        // An agent hands its ID token on to servers that cannot call userinfo, so the claims must be in the token.
        conformIdTokenClaims: false,
        findAccount: ({ oidc }, subject, token) =>
          this.account(
            subject,
            token ? (token as Behind) : { authTime: oidc.session?.loginTs, amr: oidc.session?.amr },
          ),
        interactions: { policy: loginOnly(factors), url: (_ctx, { uid }) => `${role.basePath}/login/${uid}` },
        loadExistingGrant: (ctx) => grantRequested(role, ctx),
        features: {
          claimsParameter: { enabled: true },
          rpInitiatedLogout: {
            enabled: true,
            logoutSource: (ctx) => this.render(ctx, 'logout', logoutForm(logout, ctx)),
            postLogoutSuccessSource: (ctx) =>
              this.render(ctx, 'notice', { title: 'You are signed out', text: 'You can close this page.' }),
          },
        },
      },
    });
  }

  private async account(subject: string, { authTime: at, amr = [] }: Behind): Promise<Account | undefined> {
    const user =
      at === undefined
        ? await this.users.find(subject)
        : (await this.users.signedIn({ subject, amr, since: at, at }))?.account;
    if (!user) return undefined;
    const email = user.email === undefined ? {} : { email: user.email, email_verified: user.emailVerified ?? false };
    const claims = { sub: subject, name: user.name, preferred_username: user.username, groups: user.groups, ...email };
    return { accountId: subject, claims: () => claims };
  }

  private async render(ctx: KoaContextWithOIDC, template: string, data: object): Promise<void> {
    ctx.type = 'html';
    ctx.body = await this.pages.render(template, data);
  }
}

async function grantRequested({ peers }: Role, { oidc }: KoaContextWithOIDC): Promise<Grant> {
  const grant = new oidc.provider.Grant({ accountId: oidc.account?.accountId, clientId: oidc.client?.clientId });
  grant.addOIDCScope([...oidc.requestParamScopes].join(' '));
  // An authorization server may ask for groups by name. Any other client needs the scope, and gets no claim by name.
  const origin = URL.parse(String(oidc.params?.redirect_uri))?.origin;
  if (peers.some(({ type, issuer }) => type === 'authorization-server' && new URL(issuer).origin === origin)) {
    grant.addOIDCClaims(['groups']);
  }
  await grant.save();
  return grant;
}

function logoutForm(logout: string, { oidc }: KoaContextWithOIDC): object {
  const fields = { xsrf: oidc.session?.state?.secret, logout: 'yes' };
  return { action: `${logout}/confirm`, fields };
}
