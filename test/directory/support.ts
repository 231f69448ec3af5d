import { decodeJwt } from 'jose';
import { VERIFIER } from '../support/ordinary-client';
import { H, REDIRECT_URI, send } from '../support/outside-client';
import { Visitor } from '../support/visitor';

export const statusOf = async (answer) => (await answer).status;

/** Every row of a list, read one at a time. */
export async function oneByOne(api, path, member) {
  const rows = [];
  for (let after = ''; ;) {
    const { body } = await api.get(`${path}${path.includes('?') ? '&' : '?'}limit=1${after}`);
    rows.push(...body[member]);
    if (body.next === undefined) return rows;
    after = `&after=${encodeURIComponent(body.next)}`;
  }
}

export const recordsOf = async (demo, type) => (await demo.audit()).filter((record) => record.type === type);

export async function newUser(at, username, members = {}) {
  return (await at.accounts.post('/users', { username, password: 'password123', ...members })).body;
}

export function authorizationUrl(issuer, client_id, parameters = {}) {
  const fixed = { response_type: 'code', redirect_uri: REDIRECT_URI, code_challenge_method: 'S256' };
  const query = { client_id, scope: 'openid', code_challenge: H(VERIFIER), ...fixed, ...parameters };
  return `${issuer}/oauth2/authorize?${new URLSearchParams(query)}`;
}

/** Signs in through a public client. Gives the answer of the token endpoint, or else the error in the redirect. */
export async function signIn(issuer, client_id, username, parameters = {}, browser = new Visitor()) {
  const { next } = await browser.visitAs(username, authorizationUrl(issuer, client_id, parameters));
  const { code, error } = Object.fromEntries(next.searchParams);
  if (error) return { error };
  const form = {
    grant_type: 'authorization_code',
    code,
    client_id,
    code_verifier: VERIFIER,
    redirect_uri: REDIRECT_URI,
  };
  const { body } = await send(`${issuer}/oauth2/token`, { form });
  return { ...body, claims: body.id_token && decodeJwt(body.id_token) };
}
