import { Injectable } from '@nestjs/common';
import { type Account, type Grant, interactionPolicy, type KoaContextWithOIDC } from 'oidc-provider';
import { Role } from '#config/role';
import { Pages } from '#infrastructure/http/pages';
import { OAuth2Server } from '../oauth2-server/oauth2-server.js';
import { oauthPaths } from '../oauth2-server/paths.js';
import { Users } from './users.js';

/** Makes the role's OAuth server an OpenID provider for its own users. */
@Injectable()
export class IdentityProvider {
  constructor(
    private readonly users: Users,
    private readonly pages: Pages,
    server: OAuth2Server,
    role: Role,
  ) {
    const { logout } = oauthPaths(role);
    server.extend({
      routes: [
        { method: 'GET', path: logout, access: ['anyone'] },
        { method: 'POST', path: `${logout}/confirm`, access: ['browser'] },
        { method: 'GET', path: `${logout}/success`, access: ['anyone'] },
      ],
      configuration: {
        claims: {
          openid: ['sub'],
          email: ['email', 'email_verified'],
          profile: ['name', 'preferred_username'],
          groups: ['groups'],
        },
        clientAuthMethods: ['none'],
        // An agent hands its ID token on to servers that cannot call userinfo, so the claims must be in the token.
        conformIdTokenClaims: false,
        findAccount: ({ oidc }, subject, token) =>
          this.account(subject, token ? (token as { authTime?: number }).authTime : oidc.session?.loginTs),
        interactions: { policy: loginOnly(), url: (_ctx, { uid }) => `${role.basePath}/login/${uid}` },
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

  private async account(subject: string, signedInAt?: number): Promise<Account | undefined> {
    const user = await this.users.find(subject);
    if (!user || (signedInAt !== undefined && (await this.users.hasNewPassword(subject, signedInAt)))) return undefined;
    const email = user.email === undefined ? {} : { email: user.email, email_verified: user.emailVerified ?? false };
    const claims = { sub: subject, name: user.name, preferred_username: user.username, groups: user.groups, ...email };
    return { accountId: subject, claims: () => claims };
  }

  private async render(ctx: KoaContextWithOIDC, template: string, data: object): Promise<void> {
    ctx.type = 'html';
    ctx.body = await this.pages.render(template, data);
  }
}

/** Every client here was configured by the operator, so none needs the person's consent to learn who signed in. */
function loginOnly(): interactionPolicy.DefaultPolicy {
  const policy = interactionPolicy.base();
  policy.get('consent')?.checks.clear();
  const accountGone = ({ oidc }: KoaContextWithOIDC): boolean => Boolean(oidc.session?.accountId) && !oidc.account;
  policy
    .get('login')
    ?.checks.add(new interactionPolicy.Check('account_gone', 'the account no longer exists', accountGone));
  return policy;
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
