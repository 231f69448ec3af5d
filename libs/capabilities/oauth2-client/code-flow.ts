import * as openid from 'openid-client';
import { toAgentError } from '#agent/agent-error';
import type { OidcProvider } from '#config/schema/oidc-provider';
import type { OAuthServer } from '#outbound/oauth-server';
import { type IdpKeys, profileIn, type User, verifyIdToken } from '#protocol/id-token';
import { orFail } from '#protocol/jwt';
import { type Claims, parametersFor, presetOf } from '#protocol/oidc-presets';
import { Problem, unavailable } from '#protocol/problem';
import { cut, reveal } from '#protocol/text';
import type { ClientCredentials } from './credentials.js';

/** Kept, out of the browser's reach, from the start of a code flow to its end. */
export interface Checks {
  readonly expectedState: string;
  readonly expectedNonce: string;
  readonly pkceCodeVerifier: string;
}

export interface SignedIn {
  readonly user: User;
  readonly idToken: string;
  readonly expiresAt: number;
}

/** The message may be a provider's, or that of whoever wrote the callback's URL. */
export function signInFailed({ message }: { message: string }): Problem {
  return new Problem(400, 'sign_in_failed', `Signing in failed: ${reveal(cut(message, 300))}`);
}

/** The OpenID Connect code flow, with PKCE and a nonce, at one IdP. It starts no session. */
export class CodeFlow {
  private readonly provider: OidcProvider;

  constructor(
    private readonly idp: OAuthServer,
    private readonly keys: IdpKeys,
    private readonly redirectUri: string,
    private readonly credentials: () => Promise<ClientCredentials>,
  ) {
    this.provider = keys.provider ?? { issuer: idp.issuer };
  }

  /** @param asked `prompt`, `max_age` and `acr_values`, which are put into the IdP's own words */
  async start(
    asked: Record<string, string>,
    { wantsGroups = false, state = openid.randomState() } = {},
  ): Promise<{ url: string; checks: Checks }> {
    const checks = {
      expectedState: state,
      expectedNonce: openid.randomNonce(),
      pkceCodeVerifier: openid.randomPKCECodeVerifier(),
    };
    const client = await this.client();
    const { preset, scopes = ['profile', 'email'], groupsClaim = 'groups' } = this.provider;
    // An IdP may refuse a scope that it does not know, but not a claim.
    const asksForGroups = wantsGroups && !preset && client.serverMetadata().claims_parameter_supported;
    const parameters = {
      redirect_uri: this.redirectUri,
      scope: [...new Set(['openid', ...scopes])].join(' '),
      state,
      nonce: checks.expectedNonce,
      code_challenge: await openid.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
      code_challenge_method: 'S256',
      ...(asksForGroups && { claims: JSON.stringify({ id_token: { [groupsClaim]: null } }) }),
      ...parametersFor(this.provider, asked),
    };
    return {
      url: this.urlAt('authorization_endpoint', () => openid.buildAuthorizationUrl(client, parameters)),
      checks,
    };
  }

  /** Throws `sign_in_failed` for an answer that is an error, such as `login_required`, or that fails a check. */
  async finish(callbackUrl: URL, checks: Checks): Promise<SignedIn> {
    const client = await this.client();
    const answer = new URL(callbackUrl.search, this.redirectUri);
    const tokens = await openid.authorizationCodeGrant(client, answer, checks).catch(refuse);
    const { id_token: idToken = '' } = tokens;
    // OpenID Connect lets TLS stand in for the signature, but the token endpoint's address may have been discovered.
    const { user, expiresAt } = await orFail(
      verifyIdToken(idToken, new Map([[this.idp.issuer, this.keys]]), client.clientMetadata().client_id),
      signInFailed,
    );
    const claims = tokens.claims();
    if (!claims || !this.lacksProfile(claims, user) || !client.serverMetadata().userinfo_endpoint)
      return { user, idToken, expiresAt };

    // RFC 6749 §A.12. The error for a header that cannot be sent would quote the token.
    if (!/^[ -~]+$/.test(tokens.access_token)) throw signInFailed({ message: 'the access token is malformed' });
    const more = profileIn(
      await openid.fetchUserInfo(client, tokens.access_token, claims.sub).catch(refuse),
      this.provider,
    );
    // An address and the word that it is verified must come from one place.
    const { email, emailVerified } =
      more.email === undefined || (user.email && 'email_verified' in claims) ? user : more;
    const profile = { name: user.name ?? more.name, groups: user.groups ?? more.groups, email, emailVerified };
    return { user: { ...user, ...profile }, idToken, expiresAt };
  }

  /** Where a person can end their session at the IdP, if it offers that. */
  async signOutUrl(returnUrl: string): Promise<string | undefined> {
    const client = await this.client();
    if (!client.serverMetadata().end_session_endpoint) return undefined;
    const parameters = { post_logout_redirect_uri: returnUrl };
    return this.urlAt('end_session_endpoint', () => openid.buildEndSessionUrl(client, parameters));
  }

  /** The library looks at an endpoint only when it is used. */
  private urlAt(endpoint: string, build: () => URL): string {
    try {
      return build().href;
    } catch (error) {
      throw unavailable(`the metadata of ${this.idp.issuer} has no usable ${endpoint}`, error);
    }
  }

  /** OpenID Connect Core §5.4 lets an IdP keep these for userinfo. Ours never do. */
  private lacksProfile(claims: Claims, { email, groups }: User): boolean {
    if (!this.keys.provider || !presetOf(this.provider).hasUserinfo) return false;
    return !email || !('email_verified' in claims) || (this.provider.groupsClaim !== undefined && !groups);
  }

  private async client(): Promise<openid.Configuration> {
    const { clientId, clientSecret } = await this.credentials();
    const { issuer, token_endpoint_auth_methods_supported: methods } = await this.idp.metadata();
    if (issuer !== this.idp.issuer)
      throw unavailable(`${this.idp.issuer} calls itself ${cut(issuer, 200)}; configure its issuer just so`);
    const method = this.provider.tokenEndpointAuthMethod ?? presetOf(this.provider).authMethod;
    const lacksBasic = Array.isArray(methods) && !methods.includes('client_secret_basic');
    const posts = method ? method === 'client_secret_post' : lacksBasic;
    return this.idp.client(clientId, (posts ? openid.ClientSecretPost : openid.ClientSecretBasic)(clientSecret));
  }
}

function refuse(error: unknown): never {
  const { code, message } = toAgentError(error);
  const { cause } = error as Error;
  if (cause instanceof Response && cause.status >= 500) throw unavailable(`the IdP answered ${cause.status}`);
  // Anyone can put any code into a callback's URL, so that one tells of no outage.
  const isOutage = code === 'unavailable' && !(error instanceof openid.AuthorizationResponseError);
  throw isOutage ? unavailable(message) : signInFailed({ message });
}
