// An OAuth client that knows nothing of workloads, on plain HTTP so that a test can send it whatever real ones do.
import { randomUUID } from 'node:crypto';
import { decodeJwt, SignJWT } from 'jose';
import { H, now, REDIRECT_URI, send } from './outside-client';
import { Visitor } from './visitor';

export const VERIFIER = 'v'.repeat(43);

export const dpopProof = (key, htm, htu, claims = {}, header = {}) =>
  new SignJWT({ jti: randomUUID(), iat: now(), htm, htu, ...claims })
    .setProtectedHeader({ typ: 'dpop+jwt', alg: key.alg, jwk: key.jwk, ...header })
    .sign(key.privateKey);

export const grantIdOf = ({ access_token }) => decodeJwt(access_token).grant.id;

const defined = (values) => Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined));

export class OrdinaryClient {
  browser = new Visitor();

  constructor(urls, username = 'alice') {
    Object.assign(this, { urls, username });
  }

  register(metadata = {}, headers = {}) {
    const json = {
      client_name: 'My Editor',
      redirect_uris: [REDIRECT_URI],
      token_endpoint_auth_method: 'none',
      grant_types: ['authorization_code', 'refresh_token'],
      ...metadata,
    };
    return send(`${this.urls.server}/oauth2/register`, { json, headers });
  }

  async authorizationUrl(parameters = {}) {
    const query = defined({
      client_id: parameters.client_id ?? (this.id ??= (await this.register()).body.client_id),
      response_type: 'code',
      redirect_uri: REDIRECT_URI,
      code_challenge: H(VERIFIER),
      code_challenge_method: 'S256',
      resource: this.urls.shop,
      ...parameters,
    });
    return new URL(`${this.urls.server}/oauth2/authorize?${new URLSearchParams(query)}`);
  }

  /** Goes as far as the consent page, or a redirect to the client. */
  async authorize(parameters = {}) {
    const url = await this.authorizationUrl(parameters);
    const stopAt = (next) => next.href.startsWith(url.searchParams.get('redirect_uri'));
    return { ...(await this.browser.visitAs(this.username, url, { stopAt })), stopAt, asked: url.searchParams };
  }

  async approve(page, answer = {}) {
    const { next } = await this.browser.submit(page, { action: 'approve', ...answer }, { stopAt: page.stopAt });
    const [client_id, redirect_uri] = ['client_id', 'redirect_uri'].map((name) => page.asked.get(name));
    const code = next.searchParams.get('code');
    return { grant_type: 'authorization_code', code, code_verifier: VERIFIER, client_id, redirect_uri };
  }

  async token(form, key = undefined) {
    const url = `${this.urls.server}/oauth2/token`;
    return send(url, { form: defined(form), headers: key && { dpop: await dpopProof(key, 'POST', url) } });
  }

  async grant(parameters = {}, { answer, key, form } = {}) {
    const page = await this.authorize(parameters);
    const redeem = await this.approve(page, answer);
    const { body } = await this.token({ ...redeem, ...form }, key);
    if (body.error) throw new Error(JSON.stringify(body));
    return { ...body, page, key, redeem, client_id: redeem.client_id };
  }

  refresh({ refresh_token, client_id, key }, form = {}) {
    return this.token({ grant_type: 'refresh_token', refresh_token, client_id, ...form }, key);
  }

  async call({ access_token, key }, target = '/api/shopping/products', { json, headers } = {}) {
    const url = this.urls.shop + target;
    const credentials = {
      authorization: `${key ? 'DPoP' : 'Bearer'} ${access_token}`,
      dpop: key && (await dpopProof(key, json ? 'POST' : 'GET', url.split('?')[0], { ath: H(access_token) })),
    };
    const accept = 'application/json, text/event-stream';
    return send(url, { json, headers: defined({ accept, ...credentials, ...headers }) });
  }

  buy(grant, quantity = 1) {
    return this.call(grant, '/api/shopping/orders', { json: { productId: 'PROD-001', quantity } });
  }
}
