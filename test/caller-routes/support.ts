import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { SignJWT } from 'jose';
import { newKey, now, sign } from '../support/outside-client';

export const SECRET = 'a secret of more than thirty-two bytes';
export const KEY = { 'x-api-key': 'key-1' };

export async function jwt(claims = {}, secret = SECRET) {
  const token = await new SignJWT({ iss: 'billing', sub: 'carol', exp: now() + 600, ...claims })
    .setProtectedHeader({ alg: 'HS256' })
    .sign(Buffer.from(secret));
  return { authorization: `Bearer ${token}` };
}

/** A token that only the keys of `issuer` could settle. */
export async function unsettled(issuer, typ = 'at+jwt', claims = {}) {
  const token = await sign(await newKey(), typ, {
    iss: issuer,
    sub: 'anyone',
    aud: 'api',
    exp: now() + 600,
    ...claims,
  });
  return { authorization: `Bearer ${token}` };
}

/** Unlike fetch, it sends the path and the headers as they are, and follows no redirect. */
export async function raw(origin, path, headers = {}, method = 'GET', body?, options = {}) {
  const sent = request(origin, { path, method, headers, agent: false, ...options }).end(body);
  const [response] = await once(sent, 'response');
  const content = await text(response);
  const json = content && /json/.test(response.headers['content-type']) ? JSON.parse(content) : {};
  return { status: response.statusCode, headers: response.headers, code: json.code, body: json };
}

export const identityIn = (headers) =>
  Object.fromEntries(
    Object.entries(headers).filter(([name]) => /^(x.user.id|x.auth.|x.api.key|authorization)/.test(name)),
  );

export async function lastRecord(world, role = 'api') {
  const sql = `SELECT body FROM oaa_audit_records WHERE role = $1 AND type LIKE 'call.%' ORDER BY time DESC, seq DESC LIMIT 1`;
  return JSON.parse((await world.sql(sql, [role]))[0].body);
}
