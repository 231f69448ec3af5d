// Layers 3 and 4, and what stands in for layers 2 to 4 with an ordinary client.
import assert from 'node:assert/strict';
import { Buffer } from 'node:buffer';
import { canonicalJson } from '#protocol/hash';
import { aoatOf, clientCall, delegation, GRANT, KEYS, NOW, PARENT, SHOP, witOf, workloadCall } from './calls.mjs';
import { encode, H, newKey } from './tokens.mjs';
import { ancestor, story, table } from './world.mjs';

const { stranger, workload } = KEYS;
const ELSEWHERE = 'https://other.example';

export const delegated = (record, parent, more) => ({
  aoat: { delegation_chain: [delegation(record)] },
  bundle: { ancestors: [ancestor(parent)] },
  ...more,
});

/** Its size is refused before any signature is looked at. */
const rsa = (bytes, e) => ({
  dpop: { header: { alg: 'RS256', jwk: { kty: 'RSA', n: encode(Buffer.alloc(bytes, 255)), e } } },
});

export const authorizationRows = [
  ...table('AOAT', workloadCall, [
    ['missing', 'aoat_missing', { headers: { authorization: undefined } }],
    ['a limit of an unknown kind', 'aoat_malformed', { aoat: { limits: { max_weight: 1 } } }],
    ['another type', 'aoat_wrong_type', { aoat: { header: { typ: 'at+jwt' } } }],
    ['another issuer', 'aoat_untrusted_issuer', { aoat: { iss: ELSEWHERE } }],
    ['signed by the agent IdP', 'aoat_bad_signature', { aoat: { key: KEYS.idp } }],
    ['expired', 'aoat_expired', { aoat: { exp: NOW } }],
    ['for another resource', 'aoat_wrong_audience', { aoat: { aud: ELSEWHERE } }],
    ['revoked', 'aoat_revoked', { news: { revoked: [GRANT] } }],
    ['delegated', 'allowed', delegated()],
    ['delegated from a revoked grant', 'aoat_revoked', delegated({}, {}, { news: { revoked: [PARENT] } })],
    ['a delegation that is no record', 'aoat_bad_delegation', { aoat: { delegation_chain: [1] } }],
    ['a delegation signed by a stranger', 'aoat_bad_delegation', delegated({ key: stranger })],
    ['a delegation signed as something else', 'aoat_bad_delegation', delegated({ typ: 'aoat-evidence+jws' })],
    ['a delegation with the signature of another', 'aoat_bad_delegation', delegated({ signs: {} })],
    [
      'a delegation whose signature brings its own text',
      'aoat_bad_delegation',
      delegated({ signs: {}, isAttached: true }),
    ],
    [
      "a delegation of another person's grant",
      'aoat_bad_delegation',
      delegated({ issuedTo: 'https://idp.example|bob' }),
    ],
    ["bound to another workload's key", 'key_mismatch', { aoat: { cnf: { jkt: stranger.thumbprint } } }],
    ['for another workload', 'workload_mismatch', { aoat: { act: { sub: 'wimse://agents.example/workload/2' } } }],
    ['for another person', 'user_mismatch', { wit: { issuedTo: 'https://idp.example|bob' } }],
    [
      'alone, as a bearer token',
      'wit_missing',
      { headers: { 'workload-identity-token': undefined, 'workload-proof-token': undefined } },
    ],
  ]),

  story('AOAT: a signed record is read in one form, however deep the disorder', {}, () => {
    assert.equal(canonicalJson({ list: [{ b: 1, a: 2 }] }), '{"list":[{"a":2,"b":1}]}');
    assert.doesNotThrow(() => canonicalJson({ at: new Date(0) }));
    assert.equal(canonicalJson({ at: new Date(0) }), '{"at":"1970-01-01T00:00:00.000Z"}');
  }),

  story('AOAT: the keys go out of reach before its delegation is checked', {}, async (world) => {
    const answers = [world.serverKeys.keys];
    Object.defineProperty(world.serverKeys, 'keys', { get: () => answers.pop() ?? Promise.reject(new Error('down')) });
    await world.expect('unavailable', workloadCall(delegated()));
  }),

  ...table('access token', clientCall, [
    ['nothing wrong', 'allowed'],
    ['under another scheme', 'wit_missing', { scheme: 'Basic' }],
    ['beside a WIT', 'wpt_missing', { headers: { 'workload-identity-token': witOf() } }],
    ['beside a WPT', 'wit_missing', { headers: { 'workload-proof-token': 'proof' } }],
    ['an AOAT under DPoP', 'wit_missing', { dpop: {}, headers: { authorization: `DPoP ${aoatOf()}` } }],
    ['a management token', 'token_malformed', { token: { grant: undefined } }],
    ['an ID token', 'token_wrong_type', { token: { header: { typ: 'JWT' } } }],
    ['another issuer', 'token_untrusted_issuer', { token: { iss: ELSEWHERE } }],
    ['signed by a stranger', 'token_bad_signature', { token: { key: stranger } }],
    ['expired', 'token_expired', { token: { exp: NOW } }],
    ['for another resource', 'token_wrong_audience', { token: { aud: ELSEWHERE } }],
    ['revoked', 'token_revoked', { news: { revoked: [GRANT] } }],
    ['bound, but sent as a bearer token', 'key_mismatch', { dpop: {}, scheme: 'Bearer' }],
    ['bound to another key', 'key_mismatch', { dpop: {}, token: { cnf: { jkt: stranger.thumbprint } } }],
  ]),

  ...table('DPoP proof', clientCall, [
    ['nothing wrong', 'allowed', { dpop: {} }],
    ['by an Ed25519 key', 'allowed', { dpop: { key: newKey('EdDSA', 'ed25519', {}) } }],
    ['missing', 'dpop_missing', { scheme: 'DPoP' }],
    ['no key', 'dpop_invalid: public key', { dpop: { header: { jwk: undefined } } }],
    ['a private key', 'dpop_invalid', { dpop: { header: { jwk: workload.privateKey.export({ format: 'jwk' }) } } }],
    ['a huge modulus', 'dpop_invalid: public key', rsa(513, 'AQAB')],
    ['a huge exponent', 'dpop_invalid: public key', rsa(256, 'AQAAAAE')],
    ['not signed by its key', 'dpop_invalid', { dpop: { header: { jwk: stranger.jwk } } }],
    ['for another method', 'dpop_invalid', { dpop: { htm: 'GET' } }],
    ['for another URL', 'dpop_invalid', { dpop: { htu: `${SHOP}/refunds` } }],
    ['for no URL, with a target that makes none', 'dpop_invalid', { dpop: { htu: 'none' }, sent: { target: ':port' } }],
    ['made in the future', 'dpop_invalid', { dpop: { iat: NOW + 31 } }],
    ['too old', 'dpop_invalid', { dpop: { iat: NOW - 300 } }],
    ['for another token', 'dpop_invalid', { dpop: { ath: H('other') } }],
  ]),

  story('DPoP proof: used twice', {}, async (world) => {
    const call = clientCall({ dpop: {} });
    await world.expect('allowed', call);
    await world.expect('dpop_replayed', call);
  }),
];
