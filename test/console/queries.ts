import { randomUUID } from 'node:crypto';
import { eventually, oaa } from '../support/oaa';
import { plant, refused } from './records';

const ELSEWHERE = 'https://elsewhere.example';
const PAST = 'from=2020-03-01&to=2020-03-03';

export function queryTests(world) {
  const { demo } = world;
  const run = async (...args) => {
    const command = oaa(['audit', ...args], world.admin.env);
    return { code: await command.exited, stdout: command.stdout, stderr: command.stderr };
  };
  let foreign;

  beforeAll(async () => {
    [foreign] = await plant(demo, [{ time: '2020-03-02T09:00:00.000Z', issuer: ELSEWHERE, agent: 'b' }]);
    await plant(demo, [
      { time: '2020-03-01T10:00:00.000Z', agent: 'a', user: 'idp|carol', details: { count: 9 } },
      { time: '2020-03-01T10:00:00.000Z', ...refused(1, 'wit_missing', { count: 40, odd: '\0 \ud800 \\u0000' }) },
      { time: '2020-03-02T00:00:00.000Z', agent: 'a', ...refused(5, 'policy_denied', { path: '"emergency"' }) },
      { time: '2020-03-02T08:00:00.000Z', type: 'policy.updated', details: { emergency: 'e1' } },
    ]);
  });

  test.each([
    [PAST, 5],
    [`${PAST}&type=call.*`, 4],
    [`${PAST}&type=call`, 0],
    [`${PAST}&outcome=failure`, 2],
    [`${PAST}&layer=5`, 1],
    [`${PAST}&emergency=true`, 1],
    [`${PAST}&resource=resource-server`, 4],
    [`resource=${ELSEWHERE}`, 1],
    ['agent=a', 2],
    ['user=idp|carol', 1],
    ['from=0000-01-01&to=2020-03-02T01:00:00%2B01:00', 2],
  ])('%s finds %i', async (query, count) => {
    expect((await world.admin.get(`/audit?${query}`)).body.count).toBe(count);
  });

  test.each(['from=yesterday', 'layer=6', 'limit=0', `after=${randomUUID()}`, 'user=%00', 'usr=a', 'type=a&type=b'])(
    'the filter %s is refused by name',
    async (query) => {
      const { status, body } = await world.admin.get(`/audit?${query}`);
      expect([status, body.detail]).toEqual([400, expect.stringContaining(query.split('=')[0])]);
    },
  );

  test('pages give each record once, though some share a time', async () => {
    const ids = [];
    for (let after = ''; after !== undefined;) {
      const { events, next } = (await world.admin.get(`/audit?${PAST}&limit=1${after}`)).body;
      ids.push(events[0].id);
      after = next && `&after=${next}`;
    }
    expect(ids).toEqual((await world.admin.get(`/audit?${PAST}`)).body.events.map(({ id }) => id));
  });

  test('statistics count sampled refusals in full', async () => {
    expect((await world.admin.get(`/audit/statistics?${PAST}`)).body).toEqual({
      total: 44,
      byType: { 'call.refused': 41, 'call.allowed': 2, 'policy.updated': 1 },
      byOutcome: { failure: 41, success: 3 },
      byLayer: { 1: 40, 5: 1 },
      byCode: { wit_missing: 40, policy_denied: 1 },
      interval: 'day',
      series: [
        { time: '2020-03-01T00:00:00.000Z', total: 41, allowed: 1, refused: 40 },
        { time: '2020-03-02T00:00:00.000Z', total: 3, allowed: 1, refused: 1 },
      ],
    });
  });

  test("a role at one resource sees that resource's records and no others, by any route", async () => {
    const { viewer } = world;
    const { events } = (await viewer.get('/audit')).body;
    expect(new Set(events.map(({ details, issuer }) => details?.resource ?? issuer))).toEqual(new Set([demo.shop]));
    expect((await viewer.get(`/audit/statistics?${PAST}`)).body.total).toBe(43);
    expect((await viewer.get('/audit/csv')).body).not.toContain(foreign.id);
    const followed = (await viewer.post('/audit/follow', { cursor: 'v1' })).body.events;
    expect(followed.map(({ id }) => id).sort()).toEqual(events.map(({ id }) => id).sort());
    const paths = [
      `/audit/${foreign.id}`,
      `/audit?after=${foreign.id}`,
      `/audit?resource=${ELSEWHERE}`,
      '/reports/access',
    ];
    expect(await Promise.all(paths.map(async (path) => (await viewer.get(path)).status))).toEqual([404, 400, 403, 403]);
  });

  test('no cell of a CSV can become a formula, and a long one is whole', async () => {
    const cells = {
      '=1+1': `"'=1+1"`,
      '+1': `"'+1"`,
      '-1': `"'-1"`,
      '@SUM(A1)': `"'@SUM(A1)"`,
      '  =1': `"'  =1"`,
      '＝1': `"'＝1"`,
      'a;=1': `"a;'=1"`,
      '\t=1': '"⟨U+0009⟩=1"',
      'a\r\n=1': '"a⟨U+000D⟩⟨U+000A⟩=1"',
      'a",=1': '"a"",=1"',
    };
    const time = '2019-01-01T00:00:00.000Z';
    const odd = Object.keys(cells).map((operation) => ({ time, details: { operation } }));
    await plant(demo, [...odd, ...Array(1990).fill({ time })]);
    const { code, stdout } = await run('csv', '--to', '2019-06-01');
    const lines = stdout.split('\r\n');
    expect([code, new Set(lines).size, lines.length]).toEqual([0, 2002, 2002]);
    expect(lines[0]).toMatch(/^\uFEFFtime,id,type,/);
    for (const cell of Object.values(cells)) expect(stdout).toContain(`"${demo.shop}",${cell},`);
  });

  test('watch prints each new record once, however late it comes and however many come at once', async () => {
    const chain = randomUUID();
    await plant(demo, [{ agent: 'watched' }], { chain });
    const watch = oaa(['audit', 'watch', '--agent', 'watched', '--output', 'json'], world.admin.env);
    await eventually(() => watch.stderr.includes('Watching'));
    const fresh = await plant(demo, [{ agent: 'watched' }, { agent: 'other' }], { chain, after: 1 });
    await watch.printed(fresh[0].id);
    const late = await plant(demo, Array(450).fill({ agent: 'watched', time: '2018-01-01T00:00:00.000Z' }));
    await watch.printed(late.at(-1).id);
    await watch.stop();
    const printed = watch.stdout.trim().split('\n');
    expect(printed.map((line) => JSON.parse(line).id)).toEqual([fresh[0], ...late].map(({ id }) => id));
  });

  test('a summary sets apart what was done in an emergency', async () => {
    const { resources, ordinary, emergency } = (await world.admin.get(`/reports/summary?${PAST}`)).body;
    expect(resources).toContainEqual({ resource: demo.shop, allowed: 1, refused: 41, users: 1, agents: 1 });
    expect(ordinary.byType).toEqual({ 'call.refused': 41, 'call.allowed': 2 });
    expect(emergency).toMatchObject({ total: 1, events: [{ type: 'policy.updated' }] });
  });

  test('an access review has the live grants with their use, and the operators', async () => {
    const { grants, operators } = (await world.admin.get('/reports/access')).body;
    const use = { calls: 1, refused: 1, spent: { USD: '19.99' }, lastUsedAt: expect.any(String) };
    expect(grants).toMatchObject([{ id: `urn:uuid:${world.grantId}`, ...use }]);
    expect(operators).toContainEqual(expect.objectContaining({ id: world.viewer.id, roles: [`viewer:${demo.shop}`] }));
  });

  test("a person's report covers both their identities and no one else, and is itself recorded", async () => {
    const report = async (user) => (await world.admin.get(`/reports/person?user=${encodeURIComponent(user)}`)).body;
    const [account, actsFor] = [`${demo.asUserIdp}|alice`, `${demo.agentUserIdp}|alice`];
    const held = await report(account);
    expect(held).toMatchObject({
      identities: [account, actsFor],
      requests: [{ prompt: 'Buy the gardening book' }],
      grants: [{ id: world.grantId, calls: [{ outcome: 'refused' }, { outcome: 'allowed' }] }],
    });
    expect(held.events.map(({ type }) => type)).toEqual(expect.arrayContaining(['session.started', 'call.allowed']));
    expect(await report(`${demo.asUserIdp}|al%`)).toMatchObject({ requests: [], grants: [], events: [] });
    expect((await report(world.viewer.id)).operatorRoles).toHaveLength(1);
    const { events } = (await world.admin.get(`/audit?type=report.person_read&user=${account}`)).body;
    expect(events).toMatchObject([{ details: { operator: 'demo-operator' } }]);
  });

  test('the commands print tables', async () => {
    const past = ['--from', '2020-03-01', '--to', '2020-03-03'];
    const expected = [
      [['list', '--grant', world.grantId, '--from', '1h'], /call\.refused +failure .*amount_exceeded/],
      [['show', foreign.id], /issuer +https:\/\/elsewhere/],
      [['stats', ...past], /44 events.*wit_missing +40/s],
      [['report', 'summary', ...past], /Under emergency access.*EMERGENCY/s],
      [['report', 'access'], /Live grants.*Operators.*demo-operator/s],
      [
        ['report', 'person', `${demo.agentUserIdp}|alice`],
        /prompt +Buy the gardening book.*rego:\n {2}\| package agent\n/s,
      ],
    ];
    const results = await Promise.all(expected.map(([args]) => run(...args)));
    expect(results).toEqual(expected.map(([, text]) => ({ code: 0, stdout: expect.stringMatching(text), stderr: '' })));
  });
}
