// Tokens and signatures made on node:crypto alone, so that any part of one can be wrong.
import { Buffer } from 'node:buffer';
import { createHash, createHmac, generateKeyPairSync, sign } from 'node:crypto';

export const H = (data) => createHash('sha256').update(data).digest('base64url');
export const encode = (value) =>
  Buffer.from(Buffer.isBuffer(value) ? value : JSON.stringify(value)).toString('base64url');

/** JSON with its members sorted. */
export function sorted(value) {
  const sort = (_, each) =>
    each?.constructor.name === 'Object' ? Object.fromEntries(Object.entries(each).sort()) : each;
  return JSON.stringify(value, sort);
}

export function newKey(alg = 'ES256', type = 'ec', options = { namedCurve: 'P-256' }) {
  const { publicKey, privateKey } = generateKeyPairSync(type, options);
  const jwk = publicKey.export({ format: 'jwk' });
  return { alg, publicKey, privateKey, jwk, thumbprint: H(sorted(jwk)) };
}

export function signBytes({ privateKey: key }, text) {
  if (key.type === 'secret') return createHmac('sha256', key).update(text).digest();
  const digest = key.asymmetricKeyType === 'ed25519' ? null : 'sha256';
  return sign(digest, Buffer.from(text), { key, dsaEncoding: 'ieee-p1363' });
}

export const signed = (key, text) => `${text}.${encode(signBytes(key, text))}`;

/** Beside claims, `change` may hold `header` members, another `key` to sign with, and a `spoil` for the finished token. */
export function jwt(ownKey, ownHeader, claims, { key = ownKey, header, spoil = (token) => token, ...change } = {}) {
  return spoil(signed(key, `${encode({ alg: key.alg, ...ownHeader, ...header })}.${encode({ ...claims, ...change })}`));
}

/** RFC 9421. `covered` has each component as it is written, with its value. */
export function signatureHeaders(key, covered, parameters) {
  const written = Object.entries(parameters).filter(([, value]) => value !== undefined);
  const suffix = written.map(([name, value]) => (value === true ? `;${name}` : `;${name}=${JSON.stringify(value)}`));
  const input = `(${covered.map(([id]) => id).join(' ')})${suffix.join('')}`;
  const base = [...new Map(covered), ['"@signature-params"', input]].map(([id, value]) => `${id}: ${value}`).join('\n');
  return { 'signature-input': `sig=${input}`, signature: `sig=:${signBytes(key, base).toString('base64')}:` };
}
