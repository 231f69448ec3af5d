// Layer 1, and with it what every signed token is checked for.
import assert from 'node:assert/strict';
import { Buffer } from 'node:buffer';
import { createSecretKey } from 'node:crypto';
import { KEYS, NOW, WORKLOAD, witOf, workloadCall } from './calls.mjs';
import { encode, newKey, signed } from './tokens.mjs';
import { story, table } from './world.mjs';

const { idp, stranger, workload } = KEYS;
const DEEP = JSON.parse('['.repeat(64) + ']'.repeat(64));
const secret = { alg: 'HS256', privateKey: createSecretKey(Buffer.alloc(32)) };

/** The last character of a 64-byte signature has four spare bits. */
export const respelt = (token) => token.slice(0, -1) + String.fromCharCode(token.charCodeAt(token.length - 1) + 1);

/** Has its issuer sign a WIT again after its payload is rewritten. */
function withPayload(rewrite) {
  const spoil = (token) => {
    const [header, payload] = token.split('.');
    return signed(idp, `${header}.${rewrite(Buffer.from(payload, 'base64url').toString())}`);
  };
  return { spoil };
}

const inTriples = (text) => Buffer.from(text.padEnd(Math.ceil(text.length / 3) * 3));
const notUtf8 = (text) => encode(Buffer.from(text.replace('Helper', '\xff'), 'latin1'));

export const workloadRows = [
  ...table('WIT', workloadCall, [
    ['nothing wrong', 'allowed'],
    ['its type spelt in full', 'allowed', { wit: { header: { typ: 'application/WIT+JWT' } } }],
    ['a rare character in its header', 'allowed', { wit: { header: { kid: '\uFFFD' } } }],
    ['missing', 'wit_missing', { headers: { 'workload-identity-token': undefined } }],
    ['no JWT', 'wit_malformed', { wit: 'a.b.c' }],
    ['a list of claims', 'wit_malformed: not a signed JWT', { wit: withPayload(() => encode([])) }],
    ['no base64', 'wit_malformed', { wit: withPayload((text) => `${encode(inTriples(text))}A`) }],
    ['no UTF-8', 'wit_malformed', { wit: withPayload(notUtf8) }],
    ['a claim that is null', 'allowed', { wit: { extra: null } }],
    ['too long', 'wit_malformed: longer', { wit: { extra: 'x'.repeat(50_000) } }],
    ['claims nested too deep', 'wit_malformed: deeper', { wit: { extra: DEEP } }],
    ['a header nested too deep', 'wit_malformed: deeper', { wit: { header: { extra: DEEP } } }],
    ['no subject', 'wit_malformed: sub', { wit: { sub: undefined } }],
    ['no end', 'wit_malformed', { wit: { exp: undefined } }],
    ['a private key', 'wit_malformed: private', { wit: { jwk: { ...workload.jwk, alg: 'ES256', d: 'd' } } }],
    ['no key', 'wit_malformed: not a valid public key', { wit: { jwk: { alg: 'ES256' } } }],
    [
      'a key on another curve',
      'wit_malformed: P-256',
      { wit: { jwk: { ...newKey('ES384', 'ec', { namedCurve: 'P-384' }).jwk, alg: 'ES256' } } },
    ],
    ["an algorithm that is not its key's", 'wit_malformed', { wit: { jwk: { ...workload.jwk, alg: 'EdDSA' } } }],
    ['another type', 'wit_wrong_type', { wit: { header: { typ: 'JWT' } } }],
    ['another trust domain', 'wit_untrusted_issuer', { wit: { sub: 'wimse://other.example/workload/1' } }],
    ['signed by a stranger', 'wit_bad_signature', { wit: { key: stranger } }],
    ['the algorithm none', 'wit_bad_signature', { wit: { header: { alg: 'none' } } }],
    ['a critical header', 'wit_bad_signature', { wit: { header: { crit: ['unknown'], unknown: true } } }],
    ['its signature spelt another way', 'wit_bad_signature', { wit: { spoil: respelt } }],
    ['its signature padded', 'wit_bad_signature', { wit: { spoil: (token) => `${token}==` } }],
    ['its signature cut short', 'wit_bad_signature', { wit: { spoil: (token) => token.slice(0, -2) } }],
    ['its signature drawn out', 'wit_bad_signature', { wit: { spoil: (token) => `${token}AA` } }],
    ['expired', 'wit_expired', { wit: { exp: NOW } }],
    ['issued in the future', 'wit_not_yet_valid', { wit: { iat: NOW + 31 } }],
    ['valid from later', 'wit_not_yet_valid', { wit: { nbf: NOW + 31 } }],
    ['revoked', 'wit_revoked', { news: { revoked: [WORKLOAD] } }],
  ]),

  story('WIT: signed with a secret that its issuer has published', {}, async (world) => {
    world.idpKeys.keys = [secret.privateKey];
    await world.expect('wit_bad_signature', workloadCall({ wit: { key: secret } }));
  }),

  story('WIT: a bad signature is tried once under each key', {}, async (world) => {
    const { publicKey } = newKey();
    let tries = 0;
    Object.defineProperty(publicKey, 'asymmetricKeyDetails', { get: () => (tries++, { namedCurve: 'prime256v1' }) });
    world.idpKeys.keys = [publicKey];
    await world.expect('wit_bad_signature', workloadCall());
    assert.equal(tries, 1);
  }),

  ...[
    ['it has expired', 'wit_expired', (world) => world.wait(100)],
    ['its key was retired', 'wit_bad_signature', (world) => world.idpKeys.retire()],
    [
      'its key is gone when the keys are looked up again',
      'wit_bad_signature',
      ({ idpKeys }) => ([idpKeys.keys, idpKeys.history.isFresh] = [[], false]),
    ],
    ['it was revoked', 'wit_revoked', (world) => world.announce({ revoked: [WORKLOAD] })],
    ['the feed has gone stale', 'unavailable', (world) => (world.now += 31)],
  ].map(([name, expected, happen]) =>
    story(`WIT: known, but ${name}`, {}, async (world) => {
      const wit = witOf({ exp: NOW + 100 });
      await world.expect('allowed', workloadCall({ wit }));
      await happen(world);
      const { layer } = await world.expect(expected, workloadCall({ wit }));
      assert.equal(layer, 1);
    }),
  ),

  story("WIT: a known one's signature under other claims", {}, async (world) => {
    const wit = witOf();
    await world.expect('allowed', workloadCall({ wit }));
    const altered = witOf({ exp: NOW + 9000 }).replace(/[^.]+$/, wit.split('.')[2]);
    await world.expect('wit_bad_signature', workloadCall({ wit: altered }));
  }),
];
