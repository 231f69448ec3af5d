import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, oaa, scratch } from '../support/oaa';
import { personWith } from '../support/operators';
import { ANYTHING, OutsideClient, send } from '../support/outside-client';
import { Visitor } from '../support/visitor';

const PUBLIC_OR_ADMIN = `permit (principal, action == Action::"GET", resource) when { resource.path like "/api/public/*" };
permit (principal, action, resource) when { principal.roles.contains("admin") };
`;
const ALL = 'permit (principal, action, resource);\n';

export function policyTests(world) {
  const { demo } = world;
  const statusOf = async (path, key = 'key-of-bob') =>
    (await send(demo.shop + path, { headers: { 'x-api-key': key } })).status;
  const becomes = (status) => eventually(async () => (await statusOf('/api/private')) === status);
  afterAll(async () => {
    await world.admin.delete('/policies/gate');
    await becomes(200);
  });

  test('a policy file guards callers', async () => expect(await statusOf('/api/closed', 'key-of-ann')).toBe(403));

  test('oaa policy apply registers a .cedar file, which guards callers and agents', async () => {
    const folder = scratch();
    writeFileSync(join(folder, 'gate.cedar'), Buffer.from(`\uFEFF${PUBLIC_OR_ADMIN}`, 'utf16le'));
    const command = oaa(['policy', 'apply', folder, '--resource', 'resource-server'], world.admin.env);
    const client = new OutsideClient(demo);
    await client.signIn();
    const grant = await client.grant({ policy: ANYTHING });
    expect([await command.exited, command.stdout]).toEqual([0, expect.stringContaining('gate: created')]);
    await becomes(403);
    expect([await statusOf('/api/public/news'), await statusOf('/api/private', 'key-of-ann')]).toEqual([200, 200]);
    expect((await client.call(grant, '/api/public/news')).status).toBe(200);
    expect((await client.call(grant, '/api/private')).body.code).toBe('operator_policy_denied');
  });

  test('an emergency lifts it', async () => {
    const terms = { resource: 'resource-server', policies: ['gate'], reason: 'an outage', seconds: 600 };
    const { approval } = (await world.admin.post('/emergencies', terms)).body;
    const { body } = await (await personWith(demo, 'platform-admin')).post(`/approvals/${approval.id}/approve`, {});
    await becomes(200);
    await world.admin.post(`/emergencies/${body.result.id}/end`, {});
    await becomes(403);
  });

  test('it changes language, is tried in shadow, compared and rolled back', async () => {
    const { admin } = world;
    await admin.patch('/policies/gate', { rego: ANYTHING });
    await becomes(200);
    await admin.patch('/policies/gate', { cedar: PUBLIC_OR_ADMIN, shadow: true });
    await eventually(async () => {
      expect(await statusOf('/api/private')).toBe(200);
      return (await admin.get('/audit?type=policy.shadow_denied')).body.events.length > 0;
    });
    expect((await admin.get('/policies/gate/diff')).body.diff).toMatch(/-package agent[^]*\+permit/);
    await admin.post('/policies/gate/rollback', { to: 1 });
    await becomes(403);
    const { body } = await admin.get('/policies/gate');
    expect([body.version, body.cedar, body.rego]).toEqual([4, PUBLIC_OR_ADMIN, undefined]);
  });

  test('it is validated and evaluated', async () => {
    const { post } = world.admin;
    expect((await post('/policies/validate', { cedar: '\n  allow;' })).body.errors[0]).toMatchObject({
      line: 2,
      column: 8,
    });
    expect((await post('/policies/evaluate', { cedar: ALL, input: {} })).body.allowed).toBe(true);
    const { body } = await post('/policies/evaluate', { policyId: 'gate', input: {} });
    expect(body).toEqual({ allowed: false, deny_reason: expect.stringContaining('no permit applies') });
  });

  test.each([
    [{ cedar: ALL, template: true }, /must be in Rego/],
    [{ cedar: ALL, rego: ANYTHING }, /not both/],
    [{}, /is required/],
  ])('%j is not registered', async (members, detail) => {
    const { status, body } = await world.admin.post('/policies', { policyId: 'other', ...members });
    expect([status, body.detail]).toEqual([400, expect.stringMatching(detail)]);
  });

  test('the console edits it', async () => {
    const visitor = new Visitor();
    const login = await visitor.visit(`${demo.server}/admin/policies/gate`);
    const page = await visitor.submit(login, { username: 'admin', password: 'admin123' });
    expect(page.html).toContain('value="cedar" selected');
    const fields = { language: 'cedar', resource: demo.shop, action: 'save' };
    const save = (rego) => visitor.submit(page, { ...fields, rego }, { to: '/policies/gate' });
    expect((await save('allow;')).text).toContain('Line 1, column 6');
    await save(ALL);
    expect((await world.admin.get('/policies/gate')).body.cedar).toBe(ALL);
  });
}
