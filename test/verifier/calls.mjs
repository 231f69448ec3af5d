// A sound call of each kind, but for what a row changes.
import { Buffer } from 'node:buffer';
import { createHash, randomUUID } from 'node:crypto';
import { H, encode, jwt, newKey, signatureHeaders, signed, sorted } from './tokens.mjs';

export const NOW = 1_800_000_000;
export const [SHOP, SERVER, USER] = ['https://shop.example', 'https://as.example', 'https://idp.example|alice'];
export const [WORKLOAD, AGENT] = [
  'wimse://agents.example/workload/1',
  { id: 'helper', trust_domain: 'agents.example' },
];
export const [GRANT, PARENT, OTHER_GRANT] = [1, 2, 3].map(() => `urn:uuid:${randomUUID()}`);
export const KEYS = { idp: newKey(), server: newKey(), workload: newKey(), stranger: newKey() };

const ORDER = { method: 'POST', target: '/orders?item=book', body: '{"quantity":1}' };
const COMMON = { iss: SERVER, sub: 'alice', aud: SHOP, jti: 'token', exp: NOW + 600, acr: 'password', auth_time: NOW };

export function witOf({ issuedTo = USER, jwk = { ...KEYS.workload.jwk, alg: 'ES256' }, ...change } = {}) {
  const identity = { issuedTo, agent: AGENT.id, name: 'Helper', redirect_uris: [] };
  const claims = { sub: WORKLOAD, exp: NOW + 900, cnf: { jwk }, agent_identity: identity };
  return jwt(KEYS.idp, { typ: 'wit+jwt' }, claims, change);
}

export function aoatOf({ limits = {}, ...change } = {}) {
  const claims = {
    ...COMMON,
    cnf: { jkt: KEYS.workload.thumbprint },
    act: { sub: WORKLOAD },
    agent_identity: { id: GRANT, issuedTo: USER },
    agent_operation_authorization: { policy_id: 'policy', policy_hash: 'approved', limits },
    evidence: { user_confirmation_record: { timestamp: NOW } },
  };
  return jwt(KEYS.server, { typ: 'aoat+jwt' }, claims, change);
}

export function delegation({ id = PARENT, issuedTo = USER, key = KEYS.server, typ, isAttached, signs } = {}) {
  const record = { delegator_agent_identity: { id, issuedTo }, delegator_jti: 'parent' };
  const header = encode({ alg: key.alg, typ: typ ?? 'aoat-delegation+jws' });
  const whole = signed(key, `${header}.${encode(Buffer.from(sorted(signs ?? record)))}`);
  return { ...record, as_signature: isAttached ? whole : whole.replace(/\..*\./, '..') };
}

/** `request` is what the proof is made for; `sent` and `headers` change the call afterwards. */
function callWith({ request, sent, headers }, credentials) {
  const { method, target, body, type = 'application/json' } = { ...ORDER, ...request };
  const [path, query = ''] = target.split('?');
  const own = { 'content-type': type, ...credentials({ method, path, query, body, type }), ...headers };
  const call = { method, target, body, ...sent };
  return { ...call, body: Buffer.from(call.body), headers: own };
}

const tokensIn = ({ wit, aoat }) => [
  typeof wit === 'string' ? wit : witOf(wit),
  typeof aoat === 'string' ? aoat : aoatOf(aoat),
];

/** With a WPT in its own header or, given `inScheme`, in `Authorization`. */
export function workloadCall(change = {}) {
  const [wit, aoat] = tokensIn(change);
  return callWith(change, ({ method, path, query, body }) => {
    const binding = {
      aud: SHOP + path,
      htm: method,
      qsh: query ? H(query) : undefined,
      bsh: body ? H(body) : undefined,
    };
    const ofAoat = change.inScheme ? { oth: { 'agent-authorization': H(aoat) } } : { ath: H(aoat) };
    const claims = { ...binding, ...ofAoat, wth: H(wit), exp: Date.now() / 1000 + 60, jti: randomUUID() };
    const wpt = jwt(KEYS.workload, { typ: 'wpt+jwt' }, claims, change.wpt);
    const placed = change.inScheme
      ? { authorization: `WPT ${wpt}`, 'agent-authorization': aoat }
      : { authorization: `Bearer ${aoat}`, 'workload-proof-token': wpt };
    return { 'workload-identity-token': wit, ...placed };
  });
}

export function signedCall({ omit, cover = [], parameters, key = KEYS.workload, digest, spoil, ...change } = {}) {
  const [wit, aoat] = tokensIn(change);
  return callWith(change, ({ method, path, query, body, type }) => {
    const sum = digest ?? `sha-256=:${createHash('sha256').update(body).digest('base64')}:`;
    const headers = { 'workload-identity-token': wit, authorization: `Bearer ${aoat}` };
    if (sum) headers['content-digest'] = sum;
    const components = { '@method': method, '@path': path, '@query': `?${query}`, 'content-type': type, ...headers };
    const covered = Object.entries(components).flatMap(([name, value]) =>
      name === omit ? [] : [[`"${name}"`, value]],
    );
    const signature = signatureHeaders(key, [...covered, ...cover], {
      ...{ created: NOW, expires: NOW + 60, nonce: randomUUID(), tag: 'wimse-workload-to-workload' },
      'wimse-aud': SHOP + path,
      ...parameters,
    });
    return { ...headers, ...signature, ...spoil?.(signature) };
  });
}

/** An ordinary client's: with a DPoP proof and a token that is bound to its key if `dpop` is given. */
export function clientCall({ token: claims, dpop, scheme = dpop ? 'DPoP' : 'Bearer', ...change } = {}) {
  const key = dpop?.key ?? KEYS.workload;
  const grant = { id: GRANT, issued_to: USER, policy_id: 'policy', policy_hash: 'approved', limits: {} };
  const own = { client_id: 'app', scope: 'buy', grant: { ...grant, iat: NOW, exp: NOW + 900 } };
  const token = jwt(
    KEYS.server,
    { typ: 'at+jwt' },
    { ...COMMON, ...own, cnf: dpop && { jkt: key.thumbprint } },
    claims,
  );
  return callWith(change, ({ method, path }) => {
    const proof = { jti: randomUUID(), htm: method, htu: SHOP + path, iat: NOW, ath: H(token) };
    return {
      authorization: `${scheme} ${token}`,
      dpop: dpop && jwt(key, { typ: 'dpop+jwt', jwk: key.jwk }, proof, dpop),
    };
  });
}
