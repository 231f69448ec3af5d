import { eventually } from '../support/oaa';
import { administrator, personWith } from '../support/operators';
import { ANYTHING, OutsideClient } from '../support/outside-client';

export const upTo = (most) =>
  `package shop\nallow { object.get(input.context, "quantity", 0) <= ${most} }\ndeny_reason := "over ${most}"\n`;
export const order = (quantity) => ({ productId: 'PROD-001', quantity });

export function versionsSuite(demo) {
  let admin, alice, grant;
  beforeAll(async () => {
    [admin, alice] = [await administrator(demo), await new OutsideClient(demo).signIn()];
    grant = await alice.grant({ policy: ANYTHING });
  });
  const buy = async (quantity) => (await alice.buy(grant, order(quantity))).status;

  test('an update is a version, which can be compared, evaluated and gone back to', async () => {
    await admin.post('/policies', { policyId: 'v', rego: upTo(1) });
    const update = { rego: upTo(2), description: 'Two', version: 1 };
    const racing = await Promise.all([admin.patch('/policies/v', update), admin.patch('/policies/v', update)]);
    expect(racing.map(({ status }) => status).sort()).toEqual([200, 409]);
    expect((await admin.patch('/policies/v', { rego: upTo(2) })).body.version).toBe(2);
    expect((await admin.get('/policies/v/diff')).body).toMatchObject({
      diff: expect.stringMatching(/^@@ -1,3 \+1,3 @@\n package shop\n-allow.*<= 1 }\n-deny.*\n\+allow.*<= 2 }\n/),
      changed: [{ name: 'description', from: null, to: 'Two' }],
    });
    const evaluate = (version) =>
      admin.post('/policies/evaluate', { policyId: 'v', version, input: { context: order(2) } });
    expect([(await evaluate(1)).body.deny_reason, (await evaluate()).body.allowed]).toEqual(['over 1', true]);

    expect((await admin.post('/policies/v/rollback')).body).toMatchObject({ version: 3, description: null });
    expect((await admin.get('/policies/v')).body.rego).toBe(upTo(1));
    expect([(await admin.delete('/policies/v?version=2')).status, (await admin.delete('/policies/v')).status]).toEqual([
      409, 204,
    ]);
    expect((await admin.post('/policies', { policyId: 'v', rego: upTo(9) })).body.version).toBe(4);
    const { body: first } = await admin.get('/policies/v/versions?limit=3');
    const { body: rest } = await admin.get(`/policies/v/versions?after=${first.next}`);
    expect([...first.versions, ...rest.versions].map(({ version }) => version)).toEqual([4, 3, 2, 1]);
    expect((await demo.audit()).find(({ type }) => type === 'policy.rolled_back').details).toMatchObject({
      operator: 'demo-operator',
      restored: 1,
    });
  });

  test("a resource's operator keeps to its policies, and cannot move one in or out", async () => {
    const ops = await personWith(demo, 'ops:resource-server');
    await admin.post('/policies', { policyId: 'theirs', rego: upTo(50) });
    expect((await ops.post('/policies', { policyId: 'own', rego: upTo(50), resource: 'resource-server' })).status).toBe(
      201,
    );
    expect((await ops.get('/policies')).body.policies.map(({ policyId }) => policyId)).toEqual(['own']);
    const answers = await Promise.all([
      ...['', '/versions', '/diff', '?version=1'].map((rest) => ops.get(`/policies/theirs${rest}`)),
      ops.post('/policies/evaluate', { policyId: 'theirs', input: {} }),
      ops.patch('/policies/theirs', { resource: demo.shop }),
      ops.patch('/policies/own', { resource: null }),
      ops.post('/policies', { policyId: 'offered', rego: ANYTHING, template: true }),
    ]);
    expect(answers.map(({ status }) => status)).toEqual(answers.map(() => 403));
    await admin.patch('/policies/theirs', { resource: demo.shop });
    expect((await ops.get('/policies/theirs/versions')).body.versions).toMatchObject([{ version: 2 }]);
    expect((await ops.post('/policies/theirs/rollback')).status).toBe(403);
    for (const id of ['own', 'theirs']) expect((await ops.delete(`/policies/${id}`)).status).toBe(204);
  });

  test('a change that waits is compiled first, and is for the version that its author saw', async () => {
    const [author, second] = [
      await personWith(demo, 'regulated:resource-server'),
      await personWith(demo, 'platform-admin'),
    ];
    await admin.post('/policies', { policyId: 'w', rego: upTo(50), resource: demo.shop });
    expect((await author.patch('/policies/w', { rego: 'package a\nallow {' })).status).toBe(400);
    const waiting = [await author.patch('/policies/w', { rego: upTo(60) }), await author.delete('/policies/w')];
    expect(waiting).toMatchObject(waiting.map(() => ({ status: 202, body: { approval: { input: { version: 1 } } } })));
    const approve = ({ body }) => second.post(`/approvals/${body.approval.id}/approve`);
    expect((await approve(waiting[0])).body.result).toMatchObject({ version: 2, updatedBy: author.id });
    expect((await approve(waiting[1])).status).toBe(409);
    await admin.delete('/policies/w');
  });

  test('a version in shadow is recorded and not enforced, while the one before it stays in force', async () => {
    const denials = async () => (await demo.audit()).filter(({ type }) => type === 'policy.shadow_denied');
    await admin.post('/policies', { policyId: 's', rego: upTo(3), resource: demo.shop, shadow: true });
    await eventually(async () => (expect(await buy(4)).toBe(201), (await denials()).length > 0));
    await admin.patch('/policies/s', { shadow: false });
    await eventually(async () => (await buy(4)) === 403);
    expect((await admin.patch('/policies/s', { shadow: true })).body.detail).toMatch(/would stay in force/);

    const { body } = await admin.patch('/policies/s', { rego: upTo(1), shadow: true });
    expect(body).toMatchObject({ version: 3, enforcedVersion: 2 });
    const record = await eventually(async () => {
      expect([await buy(1), await buy(2), await buy(4)]).toEqual([201, 201, 403]);
      return (await denials()).find(({ details }) => details.version === 3);
    });
    expect(record).toMatchObject({
      agent: 'demo-script',
      details: { policyId: 's', reason: 'over 1', operation: 'purchase_product', cost: { amount: 39.98 } },
    });
    await admin.patch('/policies/s', { rego: upTo(2) });
    expect((await admin.post('/policies/s/rollback')).body).toMatchObject({ version: 5, shadow: false });
    expect((await admin.get('/policies/s')).body.rego).toBe(upTo(3));
    await admin.patch('/policies/s', { resource: null });
  });
}
