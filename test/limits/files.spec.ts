import { execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { parse } from 'yaml';
import { Branding } from '#capabilities/operation-authorization/consent/branding';
import { readProperties } from '#config/sources/properties';
import { readTextFile } from '#config/text-file';
import { readYamlData } from '#config/yaml-data';
import { readDer } from '#infrastructure/edge/certificate-files';
import { tlsOptions } from '#infrastructure/edge/tls';
import { seal } from '../../dist/apps/cli/backup/envelope.js';
import { projectFile, scratch, scratchFile } from '../support/oaa';

const MIB = 1024 * 1024;
const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth);
const data = (text) => readYamlData(scratchFile('data.yml', text));

describe('size', () => {
  const logo = (path) =>
    new Branding(
      { capabilities: { operationAuthorization: { consentPage: { logo: path } } } },
      { addedAssets: new Map(), brandWith() {} },
    );

  test.each([
    ['text', MIB, 'a', readTextFile, /limit of 1 MiB/],
    ['DER', MIB, '\x30\x82', (path) => readDer(path, 'X509 CRL'), /limit of 1 MiB/],
    ['a logo', MIB / 2, '<svg', logo, /over 512 KB/],
  ])('%s is read up to its limit and no further', (_what, limit, start, read, refusal) => {
    const file = (size) => scratchFile('file', Buffer.from(start.padEnd(size), 'latin1'));
    expect(read(file(limit))).toBeDefined();
    expect(() => read(file(limit + 1))).toThrow(refusal);
  });

  test('a key store has the limit too', () => {
    const options = (size) => () => tlsOptions({ keyStore: scratchFile('store.p12', Buffer.alloc(size)) });
    expect(options(MIB)).toThrow('not a PKCS#12 file');
    expect(options(MIB + 1)).toThrow('limit of 1 MiB');
  });

  test('a pipe, which has no size, is given up at the limit', async () => {
    const pipe = join(scratch(), 'pipe');
    execFileSync('mkfifo', [pipe]);
    const writer = spawn('cp', [scratchFile('large', Buffer.alloc(4 * MIB, 'a')), pipe]);
    expect(() => readTextFile(pipe)).toThrow('limit of 1 MiB');
    expect((await once(writer, 'exit'))[0]).not.toBe(0);
  });

  test('no backup is written with a chunk that could not be read back', async () => {
    const chunks = seal([{ text: 'a'.repeat(64 * MIB) }], 'a passphrase');
    await chunks.next();
    await expect(chunks.next()).rejects.toThrow('limit of 64 MiB');
  });
});

test('a properties value loses only the spaces at its end that are not escaped', () => {
  const [properties] = readProperties('a=x\\u0020  \nb=y\\\\  \nc=z\\   \nd=w\\t\n', 'file');
  expect(properties.map(({ value }) => value)).toEqual(['x ', 'y\\', 'z ', 'w\t']);
});

describe('YAML', () => {
  test.each([
    ['brackets', nested],
    ['dashes', (depth) => `${'- '.repeat(depth)}a`],
    ['indentation', (depth) => `${times(depth, (n) => `${' '.repeat(n)}a:`).join('\n')} b`],
    ['an alias', (depth) => `- &a ${nested(depth - 2)}\n- [*a]`],
  ])('may nest 64 levels by %s', (_how, make) => {
    expect(data(make(64))).toEqual(parse(make(64)));
    expect(() => data(make(65))).toThrow('the limit is 64 levels');
  });

  test.each([
    'a: &a {x: 1, y: [1, 2]}\nb: {<<: *a, x: 2}\nc: *a',
    'a: &a {x: 1}\nb: &b {x: 2, y: 2}\nc: {<<: [*a, *b]}',
    '- &a 1\n- &b [*a]\n- &a 2\n- *a\n- *b',
    '&k a: 1\nb: {*k : 2}\n__proto__: {c: 3}',
    '',
  ])('%j means what the library says it does', (text) => {
    expect(JSON.stringify(data(text))).toBe(JSON.stringify(parse(text, { merge: true })));
  });

  test('one anchor may be used thousands of times', () => {
    expect(data(`- &a {b: c}\n${'- *a\n'.repeat(3000)}`)).toEqual(times(3001, () => ({ b: 'c' })));
  });

  test.each([
    ['a: 1\nb: 2\na: 3', /must be unique at line 3/],
    ['a: *b', /names no anchor at line 1/],
    ['a: 1\n---\nb: 2', /one document/],
    ['{{{a: 1}: 2}: 3}', /a key within a key/],
    ['\n'.repeat(500_001), /over 500000 YAML tokens/],
  ])('refusal %#', (text, refusal) => expect(() => data(text)).toThrow(refusal));
});

describe('under a heap of 64 MB', () => {
  const doubling = (seed, make) =>
    `p0: &p0 ${seed}\n${times(40, (n) => `p${n + 1}: &p${n + 1} ${make(`*p${n}`)}`).join('\n')}`;
  const TOO_MANY = /over \d+ values once its aliases are expanded/;
  const TOO_LONG = /over 8388608 characters/;
  const YAML = [
    ['doubling aliases', doubling('x', (p) => `[${p}, ${p}]`), TOO_MANY],
    ['doubling aliases of nothing', doubling('[]', (p) => `[${p}, ${p}]`), TOO_MANY],
    ['doubling merges', doubling('{}', (p) => `{<<: [${p}, ${p}]}`), TOO_MANY],
    ['aliases of a long text', `a: &a ${'x'.repeat(500_000)}\nb: [${'*a,'.repeat(99)}]`, TOO_LONG],
    ['an alias inside itself', 'a: &a [*a]', /(50|64) levels/],
    ['a megabyte of brackets', '['.repeat(MIB), /64 levels/],
    ['a megabyte of documents', '---\n'.repeat(MIB / 4), /over 1000 documents/],
    ['a file that is too large', 'a'.repeat(MIB + 1), /limit of 1 MiB/],
  ].map(([what, text, refusal]) => [what, scratchFile('hostile.yml', text), refusal]);
  const role = 'open-agent-auth.roles.agent';
  const rows = [
    ...['configuration', 'app settings', 'OpenAPI', 'plan', 'run policy', 'plugins'].flatMap((reader) =>
      YAML.map((row) => [reader, ...row]),
    ),
    ...[
      [
        'configuration',
        'a long key over many values',
        'a.yml',
        `? ${'k'.repeat(500_000)}\n: [${'a,'.repeat(5000)}]`,
        TOO_LONG,
      ],
      ['configuration', 'many documents', 'a.properties', '#---\n'.repeat(200_000), /over 1000 documents/],
      ['configuration', 'many values', 'a.properties', 'a=b\n'.repeat(20_001), /over 20000 values/],
      [
        'configuration',
        'many mistakes',
        'a.properties',
        times(5000, (n) => `${role}.issuer${n % 9}=a\n`).join(''),
        /over 500 problems/,
      ],
      ['app settings', 'many long placeholders', 'a.yml', '- ${BIG}\n'.repeat(5000), TOO_LONG],
      ['input', 'a megabyte of brackets', 'a.json', nested(MIB / 2), /deeper than 64 levels/],
      ['audit', 'a line of brackets', 'a.jsonl', nested(4 * MIB), /not a line of an audit file/],
      ['audit', 'a line that is too long', 'a.jsonl', `${'a'.repeat(16 * MIB + 1)}\n`, /limit is 16777216 characters/],
    ].map(([reader, what, name, text, refusal]) => [reader, what, scratchFile(name, text), refusal]),
    ['input', 'too much on standard input', '-', /limit of 1 MiB/],
  ];

  let said;
  beforeAll(async () => {
    const jobs = JSON.stringify(rows.map(([reader, , path]) => [reader, path]));
    const args = ['--max-old-space-size=64', projectFile('test/limits/read-hostile.mjs'), jobs];
    const run = promisify(execFile)(process.execPath, args);
    run.child.stdin.on('error', () => undefined).end(' '.repeat(MIB + 1));
    said = JSON.parse((await run).stdout);
  });

  test.each(rows.map(([reader, what, , refusal], n) => [reader, what, refusal, n]))(
    'the reader of %s refuses %s',
    (_reader, _what, refusal, n) => expect(said[n]).toMatch(refusal),
  );
});
