import { checkReceipt } from '#protocol/audit-receipt';
import { signingKeyOf } from '../support/forge';
import { eventually, scratchFile } from '../support/oaa';
import { administrator } from '../support/operators';
import { basic, newKey, now, OutsideClient, send, sign } from '../support/outside-client';
import { canonicalJson } from '#protocol/hash';
import { check, exported, jwksUrl, run, settled, trustIn } from './support';

const SERVER = "role = 'authorization-server'";

export function upkeepSuite(demo) {
  const copies = () =>
    demo.sql(`SELECT id, hash FROM oaa_audit_records WHERE ${SERVER}
      AND chain IN (SELECT id FROM oaa_audit_chains WHERE NOT ${SERVER}) ORDER BY id`);
  const isShipped = async () =>
    (
      await demo.sql(`SELECT FROM oaa_audit_chains head LEFT JOIN oaa_audit_shipments mark ON chain = id
      WHERE NOT ${SERVER} AND head.seq > coalesce(mark.seq, 0)`)
    ).length === 0;

  async function shipper() {
    const claims = { iss: demo.agentIdp, aud: demo.server, exp: now() + 60 };
    const authorization = `Bearer ${await sign(await signingKeyOf(demo, 'agent-idp'), 'oaa-peer+jwt', claims)}`;
    return (json) => send(`${demo.server}/peer/v1/audit-records`, { json, headers: { authorization } });
  }

  test('of a flood from callers who proved nothing, a few are recorded and all are counted', async () => {
    const wrong = { json: {}, headers: { authorization: basic('demo-script', 'wrong') } };
    const flood = (url, init) => Promise.all(Array.from({ length: 25 }, () => send(url, init)));
    await flood(`${demo.shop}/api/shopping/products`, { headers: { 'workload-identity-token': 'x' } });
    await flood(`${demo.agentIdp}/api/v1/workloads/token/issue`, wrong);
    for (const [kind, layer] of [['call.refused', 1], ['authentication.refused']]) {
      const records = await eventually(async () => {
        const found = (await demo.audit()).filter(({ type, agent }) => type === kind && !agent);
        return found.reduce((sum, { details }) => sum + (details.count ?? 1), 0) === 25 && found;
      });
      expect(records.length).toBeLessThan(10);
      expect(records.at(-1).details.layer).toBe(layer);
    }
  });

  test('what is shipped again, as after a crash before the mark, is kept once', async () => {
    await settled(demo);
    const before = [await copies(), await demo.sql('SELECT count(*) FROM oaa_grant_calls')];
    await demo.sql('DELETE FROM oaa_audit_shipments');
    await eventually(isShipped);
    expect([await copies(), await demo.sql('SELECT count(*) FROM oaa_grant_calls')]).toEqual(before);
  });

  test('what the server has lost, as in a restore, is shipped again', async () => {
    const [before, where] = [await copies(), `WHERE ${SERVER} AND issuer = '${demo.agentIdp}'`];
    await demo.sql(`DELETE FROM oaa_audit_records WHERE ${SERVER} AND chain IN (SELECT id FROM oaa_audit_received_chains ${where});
      DELETE FROM oaa_audit_received_chains ${where}; DELETE FROM oaa_audit_checkpoints ${where}`);
    await (await new OutsideClient(demo).signIn()).workload();
    await eventually(isShipped);
    await settled(demo);
    await eventually(isShipped);
    expect(await copies()).toEqual(expect.arrayContaining(before));
    expect(await check(await exported(demo), await trustIn(demo))).toHaveProperty('records');
  });

  test("a peer cannot write into another's chain or trail, and a rival for its own record is quoted", async () => {
    const records = await demo.audit();
    const [own, others, servers] = [demo.agentIdp, demo.shop, demo.server].map((of) =>
      records.find(({ issuer }) => issuer === of),
    );
    const [{ id: trail }] = await demo.sql(`SELECT id FROM oaa_audit_trails WHERE ${SERVER} AND is_own`);
    const shipments = [
      { records: [canonicalJson(others)] },
      { records: [canonicalJson({ ...own, chain: others.chain, seq: 9999 })] },
      { records: [canonicalJson({ ...own, chain: servers.chain, seq: 9999 })] },
      { records: [canonicalJson(own)], trail },
      { records: [JSON.stringify(own, undefined, 1)] },
      { records: [canonicalJson({ ...own, agent: 'rival' })] },
    ];
    const ship = await shipper();
    expect((await Promise.all(shipments.map(ship))).map(({ status }) => status)).toEqual([
      400, 400, 400, 400, 400, 204,
    ]);
    const conflicts = (await demo.audit()).filter(({ type }) => type === 'audit.conflict');
    expect(conflicts).toMatchObject([{ details: { body: expect.stringContaining('rival') } }]);
  });

  test("the chain of a peer that signs nothing comes under the server's checkpoints", async () => {
    const [id, chain, time] = [crypto.randomUUID(), crypto.randomUUID(), new Date().toISOString()];
    const record = { id, chain, time, seq: 1, prev: '', issuer: demo.agentIdp, type: 'noted', outcome: 'success' };
    await (
      await shipper()
    )({ records: [canonicalJson(record)] });
    const checked = await check(await exported(demo), await trustIn(demo));
    expect(checked).toMatchObject({ recent: 0, heads: { [chain]: { seq: 1 } } });
  });

  test('old records are retired and no others, and what is left verifies and has receipts', async () => {
    const [admin, trust, alice] = [
      await administrator(demo),
      await trustIn(demo),
      await new OutsideClient(demo).signIn(),
    ];
    const grant = await alice.grant();
    await settled(demo);
    const earlier = await check(await exported(demo), trust);
    const before = new Date().toISOString();
    await alice.call(grant);
    await settled(demo);
    const { stdout } = await run(['retire', '--before', before, '--output', 'json'], admin.env);
    expect(JSON.parse(stdout)).toEqual({ records: earlier.records });
    expect((await admin.post('/audit/retire', { before })).body).toEqual({ records: 0 });

    const left = await demo.sql(`SELECT id, type FROM oaa_audit_records WHERE ${SERVER} ORDER BY time`);
    expect(left.map(({ type }) => type)).toEqual(['call.allowed', 'audit.retired']);
    expect(await check(await exported(demo), trust, earlier.heads)).toMatchObject({ retiredUpTo: expect.any(String) });
    const receipt = await checkReceipt((await admin.get(`/audit/${left[0].id}/receipt`)).body, trust);
    expect([receipt.approval, receipt.grants.length]).toEqual([undefined, 1]);
  });

  test('files from before and after verify once the old keys have left the JWKS, and a planted key is not listed', async () => {
    const old = scratchFile('old.jsonl', (await exported(demo)).join('\n'));
    const { kid } = (await trustIn(demo)).keys.find(({ use }) => use === 'sig');
    await demo.sql(
      `INSERT INTO oaa_keys (role, purpose, generation, public_jwk, public_mac, created_at, activates_at, keep_seconds)
       SELECT role, purpose, 0, $1, public_mac, created_at, activates_at, 0 FROM oaa_keys WHERE ${SERVER} AND purpose = 'signing'`,
      [{ ...(await newKey()).jwk, kid: 'planted', use: 'sig' }],
    );
    await demo.sql(
      `UPDATE oaa_keys SET sealed = NULL WHERE purpose = 'signing' AND role IN ('authorization-server', 'resource-server')`,
    );
    const jwks = await eventually(async () => {
      const { body } = await send(jwksUrl(demo));
      return body.keys.every((key) => key.kid !== kid) && body;
    });
    expect(jwks.retired_keys.map((key) => key.kid)).toEqual([kid]);
    const fresh = scratchFile('new.jsonl', (await exported(demo)).join('\n'));
    const keys = scratchFile('jwks.json', JSON.stringify(jwks));
    expect(await run(['verify', fresh, '--earlier', old, '--jwks', keys])).toMatchObject({ code: 0, stderr: '' });
  });
}
