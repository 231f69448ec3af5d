// Altered tokens and signatures, checked in this process. demo.spec.ts sends fewer of them to the real routes.
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import fc from 'fast-check';
import { SignJWT } from 'jose';
import { AOAT } from '#protocol/aoat';
import { verifyDpopProof } from '#protocol/dpop';
import { verifyIdToken } from '#protocol/id-token';
import { verifyJwt, verifyJwtUnder } from '#protocol/jwt';
import { signRequest, verifyRequest } from '#protocol/message-signature';
import { PEER_TOKEN } from '#protocol/peer';
import { verifyWit } from '#protocol/wit';
import { WPT } from '#protocol/wpt';
import { parseDictionary, serializeDictionary } from 'structured-headers';
import { now } from '../support/outside-client';
import { alteration, ALTERATIONS } from './alterations';
import { holds, TIMEOUT } from './seed';

const ISSUER = 'http://localhost:9000';
const WORKLOAD = 'wimse://demo.localhost/workload/1';

const PAIRS = {
  ES256: generateKeyPairSync('ec', { namedCurve: 'P-256' }),
  EdDSA: generateKeyPairSync('ed25519'),
  RS256: generateKeyPairSync('rsa', { modulusLength: 2048 }),
};
const jwkOf = (alg) => ({ ...PAIRS[alg].publicKey.export({ format: 'jwk' }), alg });

const AOAT_CLAIMS = {
  ...{ acr: 'password', amr: ['pwd'], auth_time: now() },
  ...{ cnf: { jkt: 'x' }, act: { sub: WORKLOAD }, agent_identity: { id: `urn:uuid:${randomUUID()}`, issuedTo: 'a|b' } },
  agent_operation_authorization: { policy_id: 'p', policy_hash: 'h', limits: { max_uses: 1 } },
  evidence: { user_confirmation_record: { timestamp: now() } },
};

const KINDS = [
  [
    'a WIT',
    'wit+jwt',
    { sub: WORKLOAD, cnf: { jwk: jwkOf('ES256') } },
    (token, keys) => verifyWit(token, new Map([['demo.localhost', keys]])),
  ],
  ['a WPT', 'wpt+jwt', { wth: 'h', htm: 'GET' }, (token, _, key) => verifyJwtUnder(token, WPT, key, now())],
  ['an AOAT', 'aoat+jwt', AOAT_CLAIMS, (token, keys) => verifyJwt(token, AOAT, () => keys)],
  ['a DPoP proof', 'dpop+jwt', { htm: 'GET', htu: ISSUER, ath: 'h' }, verifyDpopProof],
  ['an ID token', 'JWT', {}, (token, keys) => verifyIdToken(token, new Map([[ISSUER, keys]]), 'agent')],
  ['a peer token', 'oaa-peer+jwt', {}, (token, keys) => verifyJwt(token, PEER_TOKEN, () => keys)],
];

const outcomeOf = (check, name) =>
  check.then(
    () => 'accepted',
    (error) => (error.name === name ? 'refused' : error),
  );

export function tokens() {
  test.each(KINDS)(
    '%s with any alteration is refused',
    async (_, typ, claims, verify) => {
      for (const [alg, { privateKey, publicKey }] of Object.entries(PAIRS)) {
        const make = () =>
          new SignJWT({
            iss: ISSUER,
            sub: 'alice',
            aud: 'agent',
            iat: now(),
            exp: now() + 86_400,
            jti: randomUUID(),
            ...claims,
          })
            .setProtectedHeader({ alg, typ, ...(typ === 'dpop+jwt' ? { jwk: jwkOf(alg) } : { kid: 'k' }) })
            .sign(privateKey);
        const [token, other] = [await make(), await make()];
        const check = (given) =>
          outcomeOf(
            verify(given, async () => [publicKey], publicKey),
            'TokenError',
          );
        expect(await check(token)).toBe('accepted');
        const property = fc.asyncProperty(alteration, async ([how, n]) => {
          expect(await check(ALTERATIONS[how](token, n, other))).toBe('refused');
        });
        await holds(property, 40);
      }
    },
    TIMEOUT,
  );

  test.each(['ES256', 'EdDSA'])(
    'a message signed with %s is refused once anything that it covers means something else',
    async (alg) => {
      const headers = {
        'workload-identity-token': 'a.b.c',
        authorization: 'Bearer d.e.f',
        'content-type': 'application/json',
      };
      const parts = { method: 'POST', origin: ISSUER, path: '/orders/7', query: 'a=1&b=%20', body: '{"quantity":1}' };
      const messageOf = ({ method, origin, path, query, body, ...fields }) => ({
        ...{ method, origin, path, query, body: Buffer.from(body) },
        headers: new Map(Object.entries(fields).filter(([, value]) => value !== '')),
      });
      const added = (await signRequest(messageOf({ ...parts, ...headers }), PAIRS[alg].privateKey, 60)).headers;
      const [signed, at] = [{ ...parts, ...headers, ...added }, now()];
      const check = (given) => outcomeOf(verifyRequest(messageOf(given), PAIRS[alg].publicKey, at), 'SignatureError');
      expect(await check(signed)).toBe('accepted');

      // RFC 9651 has several spellings of one field, and what is signed is the value.
      const meaning = (name, text) => {
        try {
          return name.startsWith('signature') ? serializeDictionary(parseDictionary(text)) : text;
        } catch {
          return undefined;
        }
      };
      const edit = [
        fc.noBias(fc.nat()),
        fc.constantFrom(0, 1, 1, 5, 999),
        fc.constantFrom('', ...'aA01 ;,="()/?:\n\té'),
      ];
      const property = fc.asyncProperty(
        fc.constantFrom(...Object.keys(signed)),
        ...edit,
        async (name, n, count, text) => {
          const start = n % signed[name].length;
          const altered = signed[name].slice(0, start) + text + signed[name].slice(start + count);
          const isSame = meaning(name, altered) === meaning(name, signed[name]);
          expect(await check({ ...signed, [name]: altered })).toBe(isSame ? 'accepted' : 'refused');
        },
      );
      await holds(property, 200);
    },
    TIMEOUT,
  );
}
