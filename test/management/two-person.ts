import { oaa } from '../support/oaa';
import { administrator, personWith } from '../support/operators';

const REGO = 'package p\nimport rego.v1\nallow := true\n';

/** For a demo whose shop is regulated. */
export function twoPersonSuite(demo) {
  let admin, author, second;
  let count = 0;
  beforeAll(async () => {
    admin = await administrator(demo);
    [author, second] = [
      await personWith(demo, 'regulated:resource-server'),
      await personWith(demo, 'regulated:resource-server'),
    ];
  });

  async function request(by = author) {
    const policyId = `waiting-${++count}`;
    const { status, body } = await by.post('/policies', { policyId, rego: REGO, resource: demo.shop });
    expect([status, body.status]).toEqual([202, 'pending']);
    const isMade = async () => (await admin.get(`/policies/${policyId}`)).status === 200;
    return {
      ...body.approval,
      policyId,
      isMade,
      approveAs: (who) => who.post(`/approvals/${body.approval.id}/approve`),
    };
  }

  test('a change waits for a person who may approve there, and is not its author', async () => {
    const change = await request();
    expect(new Date(change.expiresAt) - new Date(change.createdAt)).toBeCloseTo(30 * 60_000, -2);
    for (const who of [
      author,
      admin,
      await personWith(demo, 'ops:resource-server'),
      await personWith(demo, 'auditor'),
    ]) {
      expect((await change.approveAs(who)).status).toBe(403);
    }
    expect(await change.isMade()).toBe(false);

    const answers = await Promise.all([change.approveAs(second), change.approveAs(second)]);
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 409]);
    expect(await change.isMade()).toBe(true);
    const made = (await demo.audit()).filter(({ details }) => details?.policyId === change.policyId);
    expect(made).toMatchObject([{ details: { operator: author.id, approvedBy: second.id } }]);
  });

  test("a platform administrator's change waits too", async () => {
    expect(await (await request(admin)).isMade()).toBe(false);
  });

  test.each([
    [
      'has expired',
      ({ id }) =>
        demo.sql("UPDATE oaa_change_requests SET answer_by = now() - interval '1 second' WHERE id = $1", [id]),
      'expired',
    ],
    ['was denied', ({ id }) => second.post(`/approvals/${id}/deny`, { reason: 'not now' }), 'denied'],
    ['was withdrawn', ({ id }, by) => by.post(`/approvals/${id}/deny`), 'denied'],
    [
      'has an author who lost their role',
      (_change, by) => admin.delete(`/operators/${encodeURIComponent(by.id)}`),
      'failed',
    ],
    [
      'has an author who was disabled',
      (_change, by) => demo.sql("INSERT INTO oaa_sign_outs VALUES ('authorization-server', $1, now())", [by.id]),
      'failed',
    ],
  ])('one that %s is not made', async (_name, spoil, status) => {
    const by = await personWith(demo, 'ops:resource-server');
    const change = await request(by);
    await spoil(change, by);
    expect([(await change.approveAs(second)).status, await change.isMade()]).toEqual([409, false]);
    expect((await second.get(`/approvals/${change.id}`)).body.status).toBe(status);
  });

  test('one that could never work is refused at once', async () => {
    expect((await author.post('/policies', { policyId: 'bad', rego: 'package', resource: demo.shop })).status).toBe(
      400,
    );
    expect((await admin.post('/tokens', { role: 'agent-idp' }, { 'request-approval': 'true' })).status).toBe(400);
  });

  test('the approver sees what a change does to a policy, and its resource keeps a record of losing it', async () => {
    const change = await request();
    await change.approveAs(second);
    const { body } = await admin.patch(`/policies/${change.policyId}`, {
      resource: null,
      rego: REGO.replace('true', 'false'),
    });
    const approver = await personWith(demo, 'platform-admin');
    const command = oaa(['approve', 'show', body.approval.id], approver.env);
    await command.exited;
    expect(command.stdout).toContain('-allow := true\n+allow := false');
    await approver.post(`/approvals/${body.approval.id}/approve`);
    expect((await second.get('/audit?type=policy.detached')).body.events).toMatchObject([
      { details: { policyId: change.policyId } },
    ]);
  });

  test('oaa approve shows a change whole, and exits as the protocol says', async () => {
    const { id } = await request();
    const run = async (who, ...args) => {
      const command = oaa(['approve', ...args], who.env);
      return [await command.exited, command.stdout];
    };
    expect(await run(second, 'list')).toEqual([0, expect.stringMatching(`${id} +policies.create`)]);
    expect(await run(second, 'show', id)).toEqual([0, expect.stringContaining('  | allow := true')]);
    expect([(await run(author, 'accept', id))[0], (await run(second, 'accept', id))[0]]).toEqual([2, 0]);
    const [code, stdout] = await run(second, 'deny', id, '--output', 'json');
    expect([code, JSON.parse(stdout).code]).toEqual([4, 'conflict']);
  });
}
