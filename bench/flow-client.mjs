// The client and the browser of both sides of the flow benchmark. What they cost is in both figures, so it is little.
import { hash, randomUUID } from 'node:crypto';
import { Agent, request } from 'node:http';
import { URL, URLSearchParams } from 'node:url';
import { signedJwt } from './support/proofs.mjs';

export const REDIRECT_URI = 'http://127.0.0.1/callback';
const FORM = 'application/x-www-form-urlencoded';
const agent = new Agent({ keepAlive: true, timeout: 30_000 });

function send(url, headers, body) {
  return new Promise((resolve, reject) => {
    const method = body === undefined ? 'GET' : 'POST';
    const sent = request(url, { agent, hostname: '127.0.0.1', method, headers: { host: url.host, ...headers } });
    sent.on('error', reject).on('timeout', () => sent.destroy(new Error(`${url.origin} does not answer`)));
    sent.end(body).on('response', (response) => {
      let text = '';
      response.setEncoding('utf8').on('data', (chunk) => (text += chunk));
      response.on('end', () => resolve({ url, status: response.statusCode, headers: response.headers, text }));
    });
  });
}

function expect(status, answer) {
  if (answer.status === status) return answer;
  throw new Error(`${answer.url.origin}${answer.url.pathname} answered ${answer.status}:\n${answer.text}`);
}

const post = async (status, url, type, body) =>
  JSON.parse(expect(status, await send(new URL(url), { 'content-type': type }, body)).text);

export const signed = (typ, claims, key) =>
  signedJwt(typ, { ...claims, jti: randomUUID(), exp: Math.floor(Date.now() / 1000) + 60 }, key);

/** One person's browser at one authorization server, and the clients that send them there. */
export class FlowClient {
  cookies = new Map();

  static async at(issuer) {
    const { text } = expect(200, await send(new URL(`${issuer}/.well-known/openid-configuration`)));
    return Object.assign(new FlowClient(), { server: JSON.parse(text) });
  }

  /** From registration to token. `pushed` makes the body of the pushed request from the usual parameters. */
  async run({ key, metadata, pushed, resource }, answer) {
    const { issuer, ...server } = this.server;
    const registration = { ...metadata, redirect_uris: [REDIRECT_URI], token_endpoint_auth_method: 'private_key_jwt' };
    const { client_id } = await post(
      201,
      server.registration_endpoint,
      'application/json',
      JSON.stringify(registration),
    );
    const asClient = (fields) =>
      new URLSearchParams({
        ...fields,
        client_id,
        client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
        client_assertion: signed('JWT', { iss: client_id, sub: client_id, aud: issuer }, key),
      }).toString();

    const [state, code_verifier] = [randomUUID(), randomUUID() + randomUUID()];
    const challenge = { code_challenge: hash('sha256', code_verifier, 'base64url'), code_challenge_method: 'S256' };
    const fields = pushed({
      client_id,
      response_type: 'code',
      redirect_uri: REDIRECT_URI,
      state,
      resource,
      ...challenge,
    });
    const { request_uri } = await post(201, server.pushed_authorization_request_endpoint, FORM, asClient(fields));

    const start = new URL(`${server.authorization_endpoint}?${new URLSearchParams({ client_id, request_uri })}`);
    const { searchParams: callback } = (await answer(await this.visit(start))).url;
    if (callback.get('state') !== state || !callback.has('code')) throw new Error(`${issuer} sent back ${callback}`);

    const grant = { grant_type: 'authorization_code', code: callback.get('code'), redirect_uri: REDIRECT_URI };
    const { access_token } = await post(200, server.token_endpoint, FORM, asClient({ ...grant, code_verifier }));
    return access_token;
  }

  /** Follows redirects to a page, or to the callback. */
  async visit(url, form) {
    if (url.href.startsWith(REDIRECT_URI)) return { url };
    const cookie = [...this.cookies.values()].filter(({ path }) => url.pathname.startsWith(path));
    const headers = { accept: 'text/html', cookie: cookie.map(({ pair }) => pair).join('; ') };
    const answer = await send(url, form ? { ...headers, 'content-type': FORM } : headers, form?.toString());
    for (const line of answer.headers['set-cookie'] ?? []) {
      const [pair, name, value] = /^([^=]*)=([^;]*)/.exec(line);
      if (value) this.cookies.set(name, { pair, path: /; path=([^;]*)/i.exec(line)?.[1] ?? '/' });
      else this.cookies.delete(name);
    }
    return answer.headers.location ? this.visit(new URL(answer.headers.location, url)) : expect(200, answer);
  }

  /** Posts the page's first form, with its hidden inputs. */
  submit({ url, text }, fields) {
    const [, action, content] = /<form[^>]* action="([^"]*)"[^>]*>(.*?)<\/form>/s.exec(text);
    const hidden = [...content.matchAll(/<input type="hidden" name="([^"]*)" value="([^"]*)"/g)];
    const form = { ...Object.fromEntries(hidden.map(([, name, value]) => [name, value])), ...fields };
    return this.visit(new URL(action, url), new URLSearchParams(form));
  }
}
