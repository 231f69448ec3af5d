import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { HmacKey } from '#protocol/audit-record';
import { canonicalJson } from '#protocol/hash';
import { scratch, scratchFile } from '../support/oaa';
import { administrator } from '../support/operators';
import { newKey } from '../support/outside-client';
import { check, exported, HMAC_KEY, jwksUrl, rehashed, run, settled, trustIn } from './support';

const SERVER = "role = 'authorization-server'";
const TABLES = ['records', 'chains', 'received_chains', 'checkpoints', 'trails'].map((name) => `oaa_audit_${name}`);

export function exportsSuite(demo) {
  let lines, parsed, trust, at, target;
  beforeAll(async () => {
    await settled(demo);
    [lines, trust] = [await exported(demo), await trustIn(demo)];
    parsed = lines.map((line) => JSON.parse(line));
    at = parsed.findIndex(
      ({ chain, issuer }, n) => issuer === demo.shop && [1, 2].every((step) => parsed[n + step].chain === chain),
    );
    target = { chain: parsed[at].chain, seq: parsed[at].seq };
  });
  const swapped = (n) => lines.toSpliced(n, 2, lines[n + 1], lines[n]);
  const changed = (n, change) => lines.with(n, JSON.stringify(change(structuredClone(parsed[n]))));

  test("the command exports every role's records once, and verifies them with only the endpoint", async () => {
    const { env } = await administrator(demo);
    const file = join(scratch(), 'audit.jsonl');
    const own = (await demo.audit()).map(({ id }) => id);
    expect((await run(['export', file], env)).code).toBe(0);
    expect((await run(['export', file], env)).code).toBe(4);
    const ids = readFileSync(file, 'utf8').match(/(?<="id":")[^"]+/g);
    expect([new Set(ids).size, ids, statSync(file).mode & 0o777]).toEqual([
      ids.length,
      expect.arrayContaining(own),
      0o600,
    ]);
    const { code, stdout } = await run(['verify', file, '--output', 'json'], { OAA_ENDPOINT: demo.server });
    expect([code, JSON.parse(stdout)]).toMatchObject([0, { valid: true, records: ids.length, recent: 0 }]);
  });

  test('the command names a changed record and exits with 1, also in a file that Windows has saved', async () => {
    const text = `\uFEFF${changed(at, (record) => ({ ...record, agent: 'another' })).join('\r\n')}`;
    const { code, stderr } = await run([
      'verify',
      scratchFile('a', Buffer.from(text, 'utf16le')),
      '--jwks',
      jwksUrl(demo),
    ]);
    expect([code, stderr]).toEqual([1, expect.stringMatching(`line ${at + 1}: .*${parsed[at].id}.* was changed`)]);
  });

  test.each([
    ['changed', 'with its hash made again', () => changed(at, (record) => rehashed({ ...record, agent: 'x' }))],
    ['removed', 'alone', () => lines.toSpliced(at, 1)],
    ['reordered', 'with the next', () => swapped(at)],
    ['reordered', 'by a copy', () => lines.toSpliced(at, 0, lines[at])],
  ])('a record that is %s %s is named', async (kind, _how, damage) => {
    expect(await check(damage(), trust)).toMatchObject({ kind, place: target });
  });

  test('no line can be removed or swapped with the next, and the file can be cut nowhere', async () => {
    const isEdge = (n) => !parsed[n].chain || parsed[n].chain !== parsed[n + 1].chain;
    const edges = [...lines.keys()].slice(0, -1).filter(isEdge);
    for (const n of [...edges.slice(0, 8), ...edges.slice(-3)]) {
      const faults = [lines.toSpliced(n, 1), swapped(n), lines.slice(0, n + 1)].map((damaged) => check(damaged, trust));
      const kinds = (await Promise.all(faults)).map(({ kind }) => kind);
      expect(kinds).toEqual([expect.any(String), expect.any(String), 'cut']);
    }
    const last = parsed.findLastIndex(({ chain }) => chain);
    const { chain, seq } = parsed[last];
    const torn = [...lines.slice(0, last), lines[last].slice(0, 40)];
    expect(await check(torn, trust)).toMatchObject({ kind: 'cut', place: { chain, seq } });
  });

  test('a whole chain that is dropped is named', async () => {
    const rest = lines.filter((_line, n) => parsed[n].chain !== target.chain);
    expect(await check(rest, trust)).toMatchObject({ kind: 'removed', place: { chain: target.chain, seq: 1 } });
  });

  test('another key, a missing signature and a member given twice are refused', async () => {
    const other = { keys: [{ ...(await newKey()).jwk, kid: 'other' }] };
    const stripped = changed(lines.length - 1, ({ checkpoint }) => ({ checkpoint }));
    const twice = lines.with(at, lines[at].replace('{', '{"type":"call.refunded",'));
    const faults = await Promise.all([check(lines, other), check(stripped, trust), check(twice, trust)]);
    expect(faults.map(({ kind }) => kind)).toEqual(['unproven', 'unproven', 'malformed']);
  });

  test('with the HMAC key, each record is checked against it', async () => {
    const under = (key) => ({ ...trust, hmacKeys: [new HmacKey(key)] });
    expect(await check(lines, under(HMAC_KEY))).toHaveProperty('records');
    expect(await check(lines, under('ab'.repeat(16)))).toMatchObject({ kind: 'unproven' });
    const forged = changed(at, (record) => rehashed({ ...record, agent: 'x' }));
    expect((await check(forged, under(HMAC_KEY))).reason).toMatch(/HMAC is wrong/);
  });

  describe('someone who writes to the database', () => {
    beforeAll(() => demo.sql(TABLES.map((table) => `CREATE TABLE kept_${table} AS TABLE ${table}`).join(';')));
    afterEach(() =>
      demo.sql(
        `UPDATE oaa_audit_records r SET body = k.body, hash = k.hash FROM kept_oaa_audit_records k
           WHERE (r.role, r.id) = (k.role, k.id) AND r.hash <> k.hash;
         ${TABLES.map((table) => `INSERT INTO ${table} TABLE kept_${table} ON CONFLICT DO NOTHING`).join(';')};
         UPDATE oaa_audit_received_chains c SET hash = k.hash FROM kept_oaa_audit_received_chains k WHERE c.id = k.id`,
      ),
    );

    test('cannot rewrite a chain and its hashes, nor get a receipt for the result', async () => {
      let { prev } = parsed[at];
      for (const record of parsed.slice(at).filter(({ chain }) => chain === target.chain)) {
        const { hash, ...rewritten } = rehashed({ ...record, agent: 'another', prev });
        const values = [canonicalJson(rewritten), (prev = hash), record.id];
        await demo.sql(`UPDATE oaa_audit_records SET body = $1, hash = $2 WHERE ${SERVER} AND id = $3`, values);
      }
      await demo.sql('UPDATE oaa_audit_received_chains SET hash = $1 WHERE id = $2', [prev, target.chain]);
      const fault = await check(await exported(demo), trust);
      expect(fault).toMatchObject({ kind: 'changed', place: { chain: target.chain } });
      expect(fault.reason).toMatch(`of ${demo.shop} disagrees`);
      expect((await (await administrator(demo)).get(`/audit/${parsed[at].id}/receipt`)).status).toBe(409);
    });

    test("cannot drop all of a role's trail", async () => {
      const where = `WHERE ${SERVER} AND issuer = '${demo.shop}'`;
      await demo.sql(`DELETE FROM oaa_audit_records WHERE ${SERVER} AND chain IN (SELECT id FROM oaa_audit_received_chains ${where});
        ${['received_chains', 'checkpoints', 'trails'].map((name) => `DELETE FROM oaa_audit_${name} ${where}`).join(';')}`);
      expect(await check(await exported(demo), trust)).toMatchObject({ kind: 'removed' });
    });

    test("cannot delete the server's latest checkpoint, which it puts back", async () => {
      const { trail } = JSON.parse((await exported(demo))[0]).opening;
      const newest = `FROM oaa_audit_checkpoints WHERE trail = '${trail}' ORDER BY number DESC LIMIT 1`;
      const [{ signature }] = await demo.sql(`SELECT signature ${newest}`);
      await demo.sql('DELETE FROM oaa_audit_checkpoints WHERE signature = $1', [signature]);
      const again = await exported(demo);
      expect([again.join().includes(signature), await check(again, trust)]).toMatchObject([true, { recent: 0 }]);
    });
  });

  test('an export that was kept shows a chain that has since been set back or replaced', async () => {
    const [{ heads }, later] = [await check(lines, trust), await exported(demo)];
    const { heads: laterHeads } = await check(later, trust, heads);
    expect(await check(lines, trust, laterHeads)).toMatchObject({ kind: 'removed' });
    const rival = { [target.chain]: { seq: target.seq, hash: 'another' } };
    expect(await check(later, trust, rival)).toMatchObject({ kind: 'changed', place: target });
  });
}
