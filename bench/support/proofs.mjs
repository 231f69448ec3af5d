import { Buffer } from 'node:buffer';
import { createPrivateKey, hash, KeyObject, randomUUID, sign } from 'node:crypto';
import { BODY, PATH } from './workload.mjs';

const H = (text) => hash('sha256', text, 'base64url');
const part = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');

export function signedJwt(header, claims, key) {
  const input = `${part({ alg: 'ES256', ...header })}.${part(claims)}`;
  return `${input}.${sign('sha256', Buffer.from(input), { key, dsaEncoding: 'ieee-p1363' }).toString('base64url')}`;
}

/** Gives a function that makes one call's headers, with a fresh proof. */
export function prover({ resource, aoat, workload: { wit, privateKey } }) {
  const key = privateKey instanceof KeyObject ? privateKey : createPrivateKey({ key: privateKey, format: 'jwk' });
  const bindings = { aud: resource + PATH, wth: H(wit), ath: H(aoat), htm: 'POST', bsh: H(BODY) };
  return () => ({
    authorization: `Bearer ${aoat}`,
    'workload-identity-token': wit,
    'workload-proof-token': signedJwt(
      { typ: 'wpt+jwt' },
      { ...bindings, exp: Math.floor(Date.now() / 1000) + 240, jti: randomUUID() },
      key,
    ),
    'content-type': 'application/json',
  });
}

/** Like {@link prover}, going through these grants in turn. */
export function proverOfMany(grants) {
  const provers = grants.map(prover);
  let next = 0;
  return () => provers[next++ % provers.length]();
}
