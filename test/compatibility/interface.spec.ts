// Routes, the management API and metrics need a running platform, and so are compared in flows/routes.spec.ts.
import 'reflect-metadata';
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { DOCUMENT } from '#config/shape';
import { EMBEDDED_POSTGRES } from '#infrastructure/database/embedded-format';
import { REFUSALS } from '#protocol/refusal';
import { PLATFORM_STORAGE } from '#roles/storage';
import { EXIT } from '../../dist/apps/cli/operator/failure.js';
import { createProgram } from '../../dist/apps/cli/program.js';
import { chatStorage } from '../../dist/apps/sample-agent/storage.js';
import { shopStorage } from '../../dist/apps/sample-shop/storage.js';
import { projectFile, scratchFile } from '../support/oaa';
import { commandLines } from './present/commands';
import { nameLines, variableLines } from './present/names';
import { settingLines } from './present/settings';
import { compare, expectRecorded } from './record';

describe('the interface is as recorded', () => {
  test('exports', () => {
    const lines = execFileSync(process.execPath, [projectFile('test/compatibility/present/exports.mjs')]);
    expectRecorded({ exports: String(lines).split('\n') });
  });

  test('commands, variables and exit codes', () => {
    expectRecorded({
      commands: [...commandLines(createProgram())],
      variables: variableLines(),
      'exit-codes': Object.entries(EXIT).map(([name, code]) => `${code} ${name}`),
    });
  });

  test('settings', () => expectRecorded({ settings: [...settingLines(DOCUMENT)] }));

  test('codes, audit types and headers', () => expectRecorded({ names: nameLines() }));

  test('refusals', () => {
    const refusals = Object.entries(REFUSALS).map(([code, [layer, status]]) => `${code}: layer ${layer}, ${status}`);
    expectRecorded({ refusals });
  });

  test("each migration's SQL, and the embedded database's format", async () => {
    const storage = [`embedded database: PostgreSQL ${EMBEDDED_POSTGRES}`];
    for (const Migration of [...PLATFORM_STORAGE, chatStorage, shopStorage].flatMap(({ migrations }) => migrations)) {
      const [migration, sum] = [new Migration(), createHash('sha256')];
      await migration.up({ query: (sql) => sum.update(sql.trim().replace(/\s+/g, ' ')) });
      expect(migration.name).toMatch(/^(oaa|chat|shop)_\w+_\d{13}$/);
      storage.push(`migration ${migration.name}: ${sum.digest('hex')}`);
    }
    expectRecorded({ storage });
  });
});

describe('a record', () => {
  test.each([
    ['an addition', ['a', 'b', 'c'], false, [/^new.*: c$/], 'a\nb\n'],
    ['an addition while recording', ['c', 'a', 'b'], true, [], 'a\nb\nc\n'],
    ['a removal', ['a'], false, [/removed or changed: b$/], 'a\nb\n'],
    ['a change while recording', ['a', 'B'], true, [/removed or changed: b$/, /^new.*: B$/], 'a\nb\n'],
  ])('meets %s', (_name, lines, isRecording, differences, after) => {
    const file = scratchFile('record.txt', 'a\nb\n');
    expect(compare(file, lines, isRecording)).toEqual(differences.map((each) => expect.stringMatching(each)));
    expect(readFileSync(file, 'utf8')).toBe(after);
  });
});
