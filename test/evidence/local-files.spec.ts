import { randomUUID } from 'node:crypto';
import { checkAuditFile } from '#protocol/audit-checker';
import { LinesDigest, recordLine } from '#protocol/audit-file';
import { chainLink, HmacKey } from '#protocol/audit-record';

const key = new HmacKey('0f'.repeat(32));
const check = (lines, trust) => checkAuditFile(ReadableStream.from(lines), trust).catch((fault) => fault);

/** One chain as a program with no signing key writes it. */
function localFile(stamp = (value) => value) {
  const [chain, digest, time] = [randomUUID(), new LinesDigest(), new Date().toISOString()];
  let prev = '';
  const lines = [1, 2, 3].map((seq) => {
    const link = chainLink(
      stamp({ type: 'step', outcome: 'success', id: randomUUID(), time, issuer: 'me', chain, seq, prev }),
    );
    digest.add((prev = link.hash));
    return recordLine(link);
  });
  const final = { iss: 'me', time, final: true, heads: { [chain]: { seq: 3, hash: prev } }, digest: digest.value };
  return [...lines, JSON.stringify({ checkpoint: stamp(final) })];
}

const [plain, keyed] = [localFile(), localFile((value) => key.stamp(value))];

test('a file with no signature verifies by its hashes, or by its HMACs', async () => {
  expect(await check(plain, {})).toMatchObject({ records: 3, chains: 1 });
  expect(await check(keyed, { hmacKeys: [key] })).toMatchObject({ records: 3, chains: 1 });
});

test.each([
  ['that has no HMACs where they are asked for', plain, { hmacKeys: [key] }, 'unproven'],
  ['that has no signature where one is asked for', keyed, { keys: [] }, 'unproven'],
  ['whose end was made again without the key', keyed.with(3, plain[3]), { hmacKeys: [key] }, 'unproven'],
  ['that was cut', keyed.slice(0, 2), { hmacKeys: [key] }, 'cut'],
  ['that lost its last record', keyed.toSpliced(2, 1), { hmacKeys: [key] }, 'removed'],
  ['that goes on after its end', [...plain, plain[0]], {}, 'changed'],
  ['that is empty', [], {}, 'malformed'],
  ['that is something else', ['type,time'], {}, 'malformed'],
])('a file %s is refused', async (_name, lines, trust, kind) => {
  expect(await check(lines, trust)).toMatchObject({ kind });
});
