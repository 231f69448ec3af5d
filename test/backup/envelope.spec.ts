import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { readBackup, writeBackup } from '../../dist/apps/cli/backup/backup-file.js';
import { passphraseOf } from '../../dist/apps/cli/backup/passphrase.js';
import { scratch, scratchFile } from '../support/oaa';

const PASSPHRASE = 'crème brûlée for twelve';
const manifest = {
  ...{ release: '0.1.0', createdAt: '2026-01-01T00:00:00.000Z', migrations: [], tables: [], sequences: [] },
  ...{ masterKey: { fingerprint: 'f' }, keyFiles: [] },
};
const batches = ['one', 'two', 'three'].map((value) => ({ table: 't', rows: [[value, null]] }));

/** The header, then each chunk, by the layout in docs/backup.md. */
function partsOf(bytes) {
  const parts = [bytes.subarray(0, 59)];
  for (let at = 59; at < bytes.length; at += parts.at(-1).length)
    parts.push(bytes.subarray(at, at + 24 + bytes.readUInt32BE(at + 4)));
  return parts;
}

async function written(content = manifest) {
  const file = join(scratch(), 'backup');
  return { file, summary: await writeBackup(file, PASSPHRASE, content, batches), bytes: readFileSync(file) };
}

let good, other;
beforeAll(async () => ([good, other] = [await written(), await written()]));

test('a file is private, and reads back with the checksum of its bytes', async () => {
  const taken = [];
  const read = await readBackup(good.file, PASSPHRASE, (batch) => taken.push(batch));
  expect([read, taken]).toEqual([{ manifest, summary: good.summary }, batches]);
  expect(good.summary).toMatchObject({ rows: 3, sha256: createHash('sha256').update(good.bytes).digest('hex') });
  expect(statSync(good.file).mode & 0o777).toBe(0o600);
});

test('a file of format 1 still opens', async () => {
  const file = scratchFile(
    'backup',
    Buffer.from(
      'T0FBLUJBQ0tVUAEIFTP+rlr05050rFTGgs57oqoZASjE79/0/FKvX8iEp1CnOIYhRNECI6Yknl/eZdYAAAABAAAAh0rwDZsWRF96WdFyQ0tsIdJQq9Hn3zkJzHpAU72iLhFPqcAuz4GuZGngbqR2E/h66X+1tnRTldcH4AQLIOFcXQnj6Wwl5Uh1EIhqnr/S9lXhK2Z+oYfZURPomL5he/U/Kr5kFpp71OlWlZWHEl0bECthqeiyiXvhSBak69YxxRvUYtLVg6p6HNQORm9KhWnJ/zzFg0QVY1gAAAACAAAANThscWEwJdNC3FPLAVC7fIxg7wlXVDUq35qypGLAdEkNpk7u8hZtR+hT5y4jkKvkogWEnx1ZWE8cBqYgaJ0Pm7VfMxVgXgAAAAMAAAA1jR5r42Rzc25r2U0Y4VbfYfyHhllsdTcpAQ98VgsxoVwaY5ql17pqXMUD3ETlai+hq9U/o3oSivgy19uTPjT6wzQLnakFAAAABAAAADdX39TYfhwp47kkpWAs5dmt1D+5NyV+v4q2bZ8epl56BGTod3xfRw5WbUkMy2hl2+sTDKgAm2a10Z+P9sSi1/4ebO4LtpGGQwAAAAUAAAAQtx38bEj2LdMYjRjsscikstZ2Huh+T8WUmU9acAT0e6I=',
      'base64',
    ),
  );
  expect((await readBackup(file, PASSPHRASE)).summary).toMatchObject({ format: 1, rows: 3 });
});

const flip = (part, at) => (parts) =>
  parts.with(
    part,
    parts[part].map((byte, n) => (n === at ? byte ^ 2 : byte)),
  );

test.each([
  ['another kind of file', () => [Buffer.from('PGDMP')], 'is not a backup'],
  ['a later format', flip(0, 10), 'needs a newer release'],
  ['a changed salt', flip(0, 12), 'changed or damaged in its header'],
  ['a changed length', flip(2, 4), 'changed or damaged in chunk 2'],
  ['a changed row', flip(3, 30), 'changed or damaged in chunk 3'],
  ["another backup's chunk", (parts) => parts.with(2, partsOf(other.bytes)[2]), 'changed or damaged in chunk 2'],
  ['swapped chunks', (parts) => parts.with(2, parts[3]).with(3, parts[2]), 'reordered or removed: chunk 3 is where'],
  ['a removed chunk', (parts) => parts.toSpliced(4, 1), 'reordered or removed: chunk 5 is where'],
  ['a cut in the header', ([header]) => [header.subarray(0, 20)], 'cut short in its header'],
  ['a cut between chunks', (parts) => parts.slice(0, -1), 'cut short at chunk 5'],
  ['a cut in a chunk', (parts) => [...parts.slice(0, 2), parts[2].subarray(0, 30)], 'cut short at chunk 2'],
  ['an addition', (parts) => [...parts, Buffer.of(10)], 'something follows its last chunk'],
])('names %s', async (_name, spoil, message) => {
  const file = scratchFile('backup', Buffer.concat(spoil(partsOf(good.bytes))));
  await expect(readBackup(file, PASSPHRASE)).rejects.toThrow(message);
});

test('tells a wrong passphrase from damage', async () => {
  await expect(readBackup(good.file, 'another')).rejects.toMatchObject({
    exitCode: 2,
    message: expect.stringContaining('not the passphrase'),
  });
});

test('refuses a key file whose name leaves its folder', async () => {
  const { file } = await written({
    ...manifest,
    keyFiles: [{ provider: 'local', name: '../a.signing.1.json', text: '' }],
  });
  await expect(readBackup(file, PASSPHRASE)).rejects.toThrow('cannot read');
});

test('a backup that fails half-way leaves no file', async () => {
  const folder = scratch();
  function* failing() {
    yield batches[0];
    throw new Error('lost');
  }
  await expect(writeBackup(join(folder, 'backup'), PASSPHRASE, manifest, failing())).rejects.toThrow('lost');
  expect(readdirSync(folder)).toEqual([]);
});

test('a passphrase file may come from any editor', () => {
  const text = Buffer.from(`\ufeff${PASSPHRASE.normalize('NFD')}\r\n`, 'utf16le');
  expect(passphraseOf({ passphraseFile: scratchFile('passphrase', text) })).toBe(PASSPHRASE);
});
