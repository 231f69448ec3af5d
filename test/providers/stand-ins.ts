// Other people's identity systems, on one loopback server. The OpenID Connect ones are oidc-provider, with each
// provider's quirks laid over its ID tokens.
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { decodeJwt, SignJWT } from 'jose';
import Provider from 'oidc-provider';
import { H } from '../support/outside-client';

export const TENANT = '11111111-2222-3333-4444-555555555555';
export const EMAIL = 'alice@example.com';
export const SECRET = 'a s3cret:with+marks';

const VERIFIED = { email: EMAIL, email_verified: true };
export const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });

export const signed = (claims, key = privateKey) =>
  new SignJWT(claims).setProtectedHeader({ alg: 'RS256', kid: 'one', typ: 'JWT' }).sign(key);

const KINDS = {
  plain: { path: '/plain', userinfo: { ...VERIFIED, access: { roles: ['buyers'] } } },
  google: { path: '/google', post: true, idToken: () => ({ ...VERIFIED, hd: 'example.com' }) },
  entra: {
    path: `/${TENANT}/v2.0`,
    post: true,
    idToken: ({ aud }) => ({ sub: H(aud), oid: 'alice-oid', email: EMAIL, xms_edov: true }),
    userinfo: VERIFIED,
  },
  okta: { path: '/oauth2/default', idToken: () => ({ email: EMAIL }), userinfo: VERIFIED },
  auth0: { path: '/auth0/', post: true, idToken: () => ({ ...VERIFIED, 'https://example.com/groups': ['buyers'] }) },
  keycloak: { path: '/realms/staff', idToken: () => ({ ...VERIFIED, typ: 'ID', acr: '1' }) },
};

/** `next` changes what they answer, and `calls` lists what they were sent. Alice is signed in at each. */
export async function startStandIns(urls) {
  const mounted = new Map();
  const server = createServer(async (request, response) => {
    const url = new URL(request.url, self.origin);
    const [path, handle] = [...mounted].find(([path]) => url.pathname.startsWith(`${path}/`)) ?? [];
    const call = { path: url.pathname, headers: request.headers, body: handle ? undefined : await text(request) };
    self.calls.push(call);
    const forced = Object.entries(self.next.answers ?? {}).find(([end]) => url.pathname.endsWith(end))?.[1];
    if (forced === 'hang up') return request.socket.destroy();
    if (handle && !forced)
      return handle(
        Object.assign(request, { originalUrl: request.url, url: request.url.slice(path.length) }),
        response,
      );
    const [status, body, headers] = forced ?? mocked(self, url, call);
    response.writeHead(status, { 'content-type': 'application/json', ...headers });
    response.end(typeof body === 'string' ? body : JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const origin = `http://localhost:${server.address().port}`;
  const self = {
    origin,
    issuers: {},
    next: {},
    calls: [],
    close: () => (server.closeAllConnections(), server.close()),
  };
  for (const [name, kind] of Object.entries(KINDS)) {
    self.issuers[name] = origin + kind.path;
    mounted.set(kind.path.replace(/\/$/, ''), openIdProvider(self, kind, urls));
  }
  return self;
}

function openIdProvider(self, { path, post, idToken, userinfo }, { server, agent }) {
  const client = (client_id, ...redirect_uris) => ({
    client_id,
    client_secret: SECRET,
    redirect_uris,
    token_endpoint_auth_method: post ? 'client_secret_post' : 'client_secret_basic',
  });
  const provider = new Provider(self.origin + path, {
    clients: [
      client('approvals', `${server}/callback`, `${server}/login/callback/okta`),
      client('chat-app-id', `${agent}/callback`),
      { ...client('desktop-app-id', 'http://127.0.0.1/callback'), application_type: 'native' },
    ],
    jwks: { keys: [{ ...privateKey.export({ format: 'jwk' }), kid: 'one' }] },
    cookies: { keys: ['stand-in'] },
    pkce: { required: () => true },
    features: { devInteractions: { enabled: false } },
    claims: { email: ['email', 'email_verified'], profile: ['name'] },
    ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
    interactions: { url: () => `${path.replace(/\/$/, '')}/interaction` },
    findAccount: (_context, sub) => ({ accountId: sub, claims: () => ({ sub }) }),
  });
  provider.use(async (context, next) => {
    await next();
    if (context.path === '/me' && context.status === 200) Object.assign(context.body, userinfo, self.next.userinfo);
    if (context.path.startsWith('/.well-known')) Object.assign(context.body, self.next.metadata);
    if (context.body?.id_token) {
      const claims = decodeJwt(context.body.id_token);
      const changed = { ...claims, name: 'Alice', ...idToken?.(claims), ...self.next.idToken };
      context.body.id_token = await signed(changed, self.next.key);
    }
  });
  const handle = provider.callback();
  return async (request, response) => {
    if (request.url !== '/interaction') return handle(request, response);
    const { params } = await provider.interactionDetails(request, response);
    const grant = new provider.Grant({ accountId: 'alice-sub', clientId: params.client_id });
    grant.addOIDCScope(params.scope);
    const granted = { login: { accountId: 'alice-sub' }, consent: { grantId: await grant.save() } };
    return provider.interactionFinished(request, response, self.next.refusal ?? granted);
  };
}

/** GitHub Enterprise Server under /github, a plain OAuth 2 provider under /social, and two login endpoints. */
function mocked(self, { pathname, searchParams: query }, { headers, body }) {
  const form = Object.fromEntries(new URLSearchParams(body));
  const isRedeemed = form.code === 'the-code' && H(form.code_verifier ?? '') === self.challenge;
  const token = { access_token: 'the-token', token_type: 'bearer' };
  const api = (answer) => (headers.authorization === 'Bearer the-token' ? [200, answer] : [401, {}]);
  switch (pathname) {
    case '/github/login/oauth/authorize':
    case '/social/authorize': {
      self.challenge = query.get('code_challenge');
      const answer = new URLSearchParams({ state: query.get('state'), code: 'the-code' });
      if (pathname.startsWith('/social')) answer.set('iss', `${self.origin}/social`);
      return [302, '', { location: `${query.get('redirect_uri')}?${answer}` }];
    }
    case '/github/login/oauth/access_token':
      return [200, isRedeemed && form.client_secret === SECRET ? token : { error: 'bad_verification_code' }];
    case '/github/api/v3/user':
      return api({ id: 583231, login: 'alice', name: null, email: 'shown@example.com' });
    case '/github/api/v3/user/emails':
      return api([
        { email: 'old@example.com', primary: false, verified: true },
        { email: EMAIL, primary: true, verified: true },
      ]);
    case '/social/token': {
      const credentials = atob(headers.authorization.slice('Basic '.length)).split(':').map(decodeURIComponent);
      return isRedeemed && credentials[1] === SECRET ? [200, token] : [400, { error: 'invalid_grant' }];
    }
    case '/social/me':
      return api({ data: { uid: 'u-1', mail: EMAIL, confirmed: true, teams: ['buyers'] } });
    case '/corp/login': {
      const user = { number: 7, mail: EMAIL, checked: true, name: 'Alice', teams: ['buyers'], otp: true };
      return [200, JSON.parse(body).login.secret === 'password123' ? { code: 0, user } : { code: 12 }];
    }
    case '/legacy/login':
      return form.pw === 'password123' ? [200, { id: form.user, email: EMAIL }] : [401, {}];
    default:
      return [404, {}];
  }
}
