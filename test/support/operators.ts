import { randomUUID } from 'node:crypto';
import { signingKeyOf } from './forge';
import { now, operatorToken, send, sign } from './outside-client';

/** Calls the management API at `issuer`. `token` is there for the `oaa` command. */
export function apiWith(issuer, token, members = {}) {
  const call = (method) => (path, json, headers) =>
    send(`${issuer}/api/v1${path}`, { method, json, headers: { authorization: `Bearer ${token}`, ...headers } });
  const [get, post, put, patch, remove] = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'].map(call);
  const at = async (role) => {
    const { body } = await post('/tokens', { role });
    return apiWith(body.issuer, body.access_token, members);
  };
  return {
    ...members,
    token,
    get,
    post,
    put,
    patch,
    delete: remove,
    at,
    env: { OAA_ENDPOINT: issuer, OAA_TOKEN: token },
  };
}

/** The client demo-operator, a platform administrator. */
export async function administrator(demo) {
  return apiWith(demo.server, (await operatorToken(demo)).slice('Bearer '.length), { id: 'demo-operator' });
}

/** A new person with these roles. Their token is made as a sign-in would make it, which spares each test the browser. */
export async function personWith(demo, ...roles) {
  const sub = randomUUID();
  const id = `${demo.asUserIdp}|${sub}`;
  if (roles.length > 0) {
    const { status, body } = await (await administrator(demo)).put(`/operators/${encodeURIComponent(id)}`, { roles });
    if (status !== 200) throw new Error(body.detail);
  }
  const claims = { iss: demo.server, aud: demo.server, sub, person: id, scope: 'admin', iat: now(), exp: now() + 3600 };
  return apiWith(demo.server, await sign(await signingKeyOf(demo, 'authorization-server'), 'at+jwt', claims), { id });
}
