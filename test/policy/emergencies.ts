import { eventually } from '../support/oaa';
import { administrator, personWith } from '../support/operators';
import { OrdinaryClient } from '../support/ordinary-client';
import { ANYTHING, OutsideClient } from '../support/outside-client';
import { order, upTo } from './versions';

export function emergenciesSuite(demo) {
  let admin, holder, second, alice, grant;
  beforeAll(async () => {
    [admin, alice] = [await administrator(demo), await new OutsideClient(demo).signIn()];
    holder = await personWith(demo, 'regulated:resource-server');
    second = await personWith(demo, 'regulated:resource-server');
    grant = await alice.grant({ policy: ANYTHING, limits: { delegation_allowed: true } });
    for (const most of [1, 3])
      await admin.post('/policies', { policyId: `most-${most}`, rego: upTo(most), resource: demo.shop });
    await eventually(async () => (await buy(2)) === 'operator_policy_denied');
  });
  afterAll(() => Promise.all([1, 3].map((most) => admin.delete(`/policies/most-${most}`))));

  const buy = async (quantity, under = grant) => (await alice.buy(under, order(quantity))).body.code ?? 'bought';
  const ask = (terms) => holder.post('/emergencies', { resource: demo.shop, reason: 'Outage', seconds: 600, ...terms });
  const approve = ({ body }, by = second) => by.post(`/approvals/${body.approval.id}/approve`);
  const start = async (terms) => (await approve(await ask(terms))).body.result;

  test('lifts the policies that it names and nothing else, and flags every call', async () => {
    const asked = await ask({ policies: ['most-1'] });
    expect([asked.status, (await approve(asked, holder)).status, await buy(2)]).toEqual([
      202,
      403,
      'operator_policy_denied',
    ]);
    const { id, ...emergency } = (await approve(asked)).body.result;
    expect(emergency).toMatchObject({ status: 'active', holder: holder.id, approvedBy: second.id });
    await eventually(async () => (await buy(2)) === 'bought');
    const [narrow, cheap] = [
      await alice.grant(),
      await alice.grant({ policy: ANYTHING, limits: { max_amount: 20, currency: 'USD' } }),
    ];
    expect([
      await buy(4),
      await buy(2, narrow),
      await buy(2, cheap),
      await buy(2, { ...grant, wit: narrow.wit }),
    ]).toEqual([...['operator_policy_denied', 'policy_denied', 'amount_exceeded', 'wpt_bad_signature']]);
    expect((await holder.delete('/policies/most-3')).status).toBe(202);
    const lastAllowed = async () => (await demo.audit()).findLast(({ type }) => type === 'call.allowed').details;
    expect(await lastAllowed()).toMatchObject({ emergency: id, lifted: { 'most-1': id } });

    expect((await second.post(`/emergencies/${id}/end`)).body).toMatchObject({ status: 'ended', endedBy: second.id });
    await eventually(async () => (await buy(2)) === 'operator_policy_denied');
    await buy(1);
    expect(await lastAllowed()).not.toHaveProperty('emergency');
  });

  test('ends by itself, with no news from the feed', async () => {
    const head = () => demo.sql('SELECT version FROM oaa_feed_heads');
    const { id, endsAt } = await start({ policies: ['most-1'], seconds: 3 });
    const before = await head();
    await eventually(async () => (await buy(2)) === 'bought');
    await eventually(() => Date.now() > Date.parse(endsAt));
    expect([await buy(2), await head()]).toEqual(['operator_policy_denied', before]);
    expect((await holder.get('/emergencies')).body.emergencies).toEqual([]);
    const { body } = await holder.get('/emergencies?status=any&limit=1');
    expect(body).toMatchObject({ emergencies: [{ id, status: 'expired' }], next: id });
    expect((await holder.get(`/emergencies?status=any&after=${id}`)).body.emergencies).toMatchObject([
      { status: 'ended' },
    ]);
  });

  test('lifts the two-person rule for its holder alone, and flags their changes', async () => {
    const { id } = await start({ liftsTwoPersonRule: true });
    const change = async (by, description) => (await by.patch('/policies/most-3', { description })).status;
    expect([
      await change(second, 'a'),
      await change(holder, 'b'),
      (await ask({ policies: ['most-1'] })).status,
    ]).toEqual([202, 200, 202]);
    expect((await demo.audit()).findLast(({ type }) => type === 'policy.updated').details.emergency).toBe(id);
    await holder.post(`/emergencies/${id}/end`);
    expect(await change(holder, 'c')).toBe(202);
  });

  test.each([
    [{}, /would lift nothing/],
    [{ policies: ['absent'] }, /no operator policy "absent" is enforced/],
    [{ policies: ['most-1'], seconds: 14_401 }, /four hours/],
    [{ policies: ['most-1'], reason: ' ' }, /reason: must say why/],
  ])('refuses emergency access with %j', async (terms, detail) => {
    expect(await ask(terms)).toMatchObject({ status: 400, body: { detail: expect.stringMatching(detail) } });
  });

  test('a freeze stops an agent and its proposals at once, and no other caller; lifting it waits', async () => {
    const app = new OrdinaryClient(demo);
    const [bearer, proposal] = [await app.grant(), await alice.propose()];
    const terms = { agent: 'demo-script', resource: demo.shop, reason: 'Odd orders' };
    const { status, body } = await holder.post('/freezes', terms);
    expect([status, body.trustDomain, (await holder.post('/freezes', terms)).body.id]).toEqual([
      201,
      'demo.localhost',
      body.id,
    ]);
    await eventually(async () => (await buy(1)) === 'agent_frozen');
    await expect(alice.propose()).rejects.toMatchObject({
      error_description: expect.stringContaining('stopped this agent'),
    });
    expect((await alice.consentPage(proposal)).text).toContain('stopped this agent');
    expect((await app.call(bearer)).status).toBe(200);

    const lifting = await holder.delete(`/freezes/${body.id}`);
    expect([lifting.status, await buy(1)]).toEqual([202, 'agent_frozen']);
    await approve(lifting);
    await eventually(async () => (await buy(1)) === 'bought');

    const everywhere = { client: bearer.client_id, reason: 'Odd searches' };
    expect((await holder.post('/freezes', everywhere)).status).toBe(403);
    const { id } = (await admin.post('/freezes', everywhere)).body;
    await eventually(async () => (await app.call(bearer)).body.code === 'agent_frozen');
    expect([await buy(1), (await holder.delete(`/freezes/${id}`)).status]).toEqual(['bought', 403]);
    expect((await holder.get('/freezes')).body.freezes).toMatchObject([{ id, client: bearer.client_id, agent: null }]);
    await admin.delete(`/freezes/${id}`);
  });

  test('a frozen agent does not get round it by delegating to another', async () => {
    const child = await alice.delegate(grant);
    // The demo has one agent that a script can be, so the parent's record is given another's id.
    await demo.sql(
      `UPDATE oaa_proposals SET proposer = jsonb_set(proposer::jsonb, '{agentId}', '"planner"')::json
       WHERE proposer -> 'workload' ->> 'id' = $1`,
      [grant.id],
    );
    const { id } = (await admin.post('/freezes', { agent: 'planner', reason: 'Odd orders' })).body;
    await eventually(async () => (await buy(1, child)) === 'agent_frozen');
    await admin.delete(`/freezes/${id}`);
    await eventually(async () => (await buy(1, child)) === 'bought');
  });

  test.each([
    [{}, /name an agent/],
    [{ agent: 'a', client: 'b' }, /either/],
    [{ agent: 'a', trustDomain: 'other.example' }, /must be one of demo.localhost/],
  ])('refuses to freeze %j', async (terms, detail) => {
    expect((await admin.post('/freezes', { ...terms, reason: 'Why' })).body.detail).toMatch(detail);
  });
}
