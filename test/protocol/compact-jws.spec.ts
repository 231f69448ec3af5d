import { generateKeyPairSync, sign } from 'node:crypto';
import fc from 'fast-check';
import { compactVerify, decodeJwt, decodeProtectedHeader } from 'jose';
import { readJws, verifiesUnder } from '#protocol/compact-jws';

const PAIRS = [
  generateKeyPairSync('ec', { namedCurve: 'P-256' }),
  generateKeyPairSync('ec', { namedCurve: 'secp256k1' }),
  generateKeyPairSync('ed25519'),
];
const encoded = (bytes) => Buffer.from(bytes).toString('base64url');
const rarely = (usual, odd) => fc.oneof({ arbitrary: usual, weight: 6 }, odd);

const header = fc.record(
  {
    alg: rarely(fc.constantFrom('ES256', 'EdDSA', 'Ed25519'), fc.constantFrom('none', 'ES384', 'HS256', 'es256', 1)),
    typ: fc.string(),
    crit: rarely(fc.constant(undefined), fc.constantFrom(['b64'], ['exp'], [])),
    b64: rarely(fc.constant(undefined), fc.boolean()),
  },
  { requiredKeys: ['alg'] },
);
const payload = rarely(
  fc.dictionary(fc.string({ unit: 'binary' }), fc.jsonValue({ maxDepth: 1 })).map((value) => JSON.stringify(value)),
  fc.oneof(
    fc.json(),
    fc.uint8Array(),
    fc.constantFrom('\uFEFF{}', '{"a":"\uFFFD"}', Buffer.from('{"a":"\xff"}', 'latin1')),
  ),
);
const edit = rarely(
  fc.constant(undefined),
  fc.tuple(fc.nat(), fc.nat(1), fc.constantFrom('', 'A', '=', '.', ' ', '+', 'é')),
);
const edited = (text, [at, length, insert] = [0, 0, '']) =>
  [...text].toSpliced(at % (text.length + 1), length, insert).join('');

async function answerOf(read, verify) {
  try {
    return JSON.stringify([read(), await verify()]);
  } catch {
    return 'malformed';
  }
}

test('reads and verifies any token as jose does', async () => {
  const seen = { plainAndGood: 0, bad: 0, malformed: 0 };
  const pair = fc.constantFrom(...PAIRS);
  const property = fc.asyncProperty(
    header,
    payload,
    pair,
    fc.option(pair, { freq: 2 }),
    edit,
    edit,
    async (head, body, signer, other, before, after) => {
      const input = edited(`${encoded(JSON.stringify(head))}.${encoded(body)}`, before);
      const digest = signer.privateKey.asymmetricKeyType === 'ec' ? 'sha256' : null;
      const signature = sign(digest, Buffer.from(input), { key: signer.privateKey, dsaEncoding: 'ieee-p1363' });
      const token = edited(`${input}.${encoded(signature)}`, after);
      const key = (other ?? signer).publicKey;

      const theirs = await answerOf(
        () => [decodeProtectedHeader(token), decodeJwt(token)],
        () => compactVerify(token, key).then(Boolean, () => false),
      );
      const ours = await answerOf(
        () => [readJws(token).header, readJws(token).payload],
        () => verifiesUnder(readJws(token), key),
      );
      expect(ours).toBe(theirs);
      if (theirs === 'malformed') seen.malformed++;
      else if (theirs.endsWith('false]')) seen.bad++;
      else if (readJws(token).isPlain) seen.plainAndGood++;
    },
  );
  await fc.assert(property, { seed: Number(process.env.SEED ?? 1), numRuns: 2000 });
  for (const count of Object.values(seen)) expect(count).toBeGreaterThan(100);
});
