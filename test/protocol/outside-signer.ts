// WIMSE message signatures as someone else would make them: on http-message-signatures, with none of our code.
import { createHash, KeyObject, randomUUID } from 'node:crypto';
import { createSigner, httpbis } from 'http-message-signatures';
import { now, send } from '../support/outside-client';

export const TAG = 'wimse-workload-to-workload';
export const ALGORITHMS = { ES256: 'ecdsa-p256-sha256', EdDSA: 'ed25519', Ed25519: 'ed25519' };

export const digestOf = (body, bits = 256) => `sha-${bits}=:${createHash(`sha${bits}`).update(body).digest('base64')}:`;

const defined = (object) => Object.fromEntries(Object.entries(object).filter(([, value]) => value !== undefined));

/** Signs a request, or a response to `request`. A parameter that is `undefined` is left out. */
export function signMessage(key, message, { fields, parameters, name = 'sig1', request }) {
  const values = defined({ created: now(), expires: now() + 60, nonce: randomUUID(), tag: TAG, ...parameters });
  for (const time of ['created', 'expires']) if (time in values) values[time] = new Date(values[time] * 1000);
  const signer = createSigner(KeyObject.from(key.privateKey), ALGORITHMS[key.alg]);
  return httpbis.signMessage(
    { key: signer, name, fields, params: Object.keys(values), paramValues: values },
    message,
    request,
  );
}

/** A call that is signed over its method, its target and all its headers, less `omit` and plus `cover`. */
export async function signedCall({ key, wit, aoat }, url, options = {}) {
  const { json, method = json ? 'POST' : 'GET', body = json && JSON.stringify(json), omit = [], cover = [] } = options;
  const headers = defined({
    authorization: `Bearer ${aoat}`,
    'workload-identity-token': wit,
    ...(body && { 'content-type': 'application/json', 'content-digest': digestOf(body) }),
    ...options.headers,
  });
  const fields = ['@method', '@path', '@query', ...Object.keys(headers), ...cover].filter((f) => !omit.includes(f));
  const parameters = { 'wimse-aud': url.split('?')[0], ...options.parameters };
  const signed = await signMessage(key, { method, url, headers }, { fields, parameters });
  return { url, method, body, headers: Object.fromEntries(new Headers(signed.headers)) };
}

export async function sendSigned(grant, url, options) {
  return send(url, await signedCall(grant, url, options));
}
