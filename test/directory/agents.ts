import { eventually } from '../support/oaa';
import { basic, idOf, newKey, OutsideClient, REDIRECT_URI } from '../support/outside-client';
import { oneByOne, recordsOf, signIn, statusOf } from './support';

export function agentSuite(demo, at) {
  const create = async (agentId, members = {}) =>
    (await at.agentIdp.post('/agents', { agentId, name: 'Planner', redirectUris: [REDIRECT_URI], ...members })).body;
  const rotate = async (id, overlapSeconds) =>
    (await at.agentIdp.post(`/agents/${id}/rotate-secret`, { overlapSeconds })).body.agentSecret;
  const workload = async (id, secret) =>
    new OutsideClient(demo).workloads('token/issue', { publicKey: (await newKey()).jwk }, basic(id, secret));

  test('an old secret works for its overlap, and no secret is kept or shown again', async () => {
    const works = (...secrets) => Promise.all(secrets.map((secret) => statusOf(workload('rotating', secret))));
    const first = (await create('rotating')).agentSecret;
    const second = await rotate('rotating', 600);
    expect(await works(first, second, '', 'wrong')).toEqual([201, 201, 401, 401]);
    const third = await rotate('rotating', 0);
    expect(await works(first, second, third)).toEqual([401, 401, 201]);
    const fourth = await rotate('rotating', 1);
    await eventually(async () => (await works(third))[0] === 401);
    const seen = [
      await demo.sql('SELECT * FROM oaa_agents'),
      await demo.audit(),
      (await at.agentIdp.get('/agents')).body,
    ];
    expect(JSON.stringify(seen)).not.toMatch(
      new RegExp([first, second, third, fourth, 'demo-script-secret'].join('|')),
    );
  });

  test('a new agent gets a grant under its present name, and loses it when it is deleted', async () => {
    const { agentSecret } = await create('planner');
    await at.agentIdp.patch('/agents/planner', { name: 'Trip Planner' });
    await at.inMemory.post('/clients', { clientId: 'planner', public: true, redirectUris: [REDIRECT_URI] });
    const { id_token } = await signIn(demo.agentUserIdp, 'planner', 'alice', { scope: 'openid email' });
    const agent = Object.assign(new OutsideClient(demo), { idToken: id_token });
    const send = agent.workloads.bind(agent);
    agent.workloads = (action, json) => send(action, json, basic('planner', agentSecret));
    const grant = await agent.grant();
    expect(grant.page.text).toContain('Trip Planner');

    expect(await statusOf(at.agentIdp.delete('/agents/planner'))).toBe(204);
    expect((await at.server.get(`/grants/${idOf(grant)}`)).body.status).toBe('revoked');
    expect(await statusOf(workload('planner', agentSecret))).toBe(401);
    expect(await recordsOf(demo, 'agent.deleted')).toMatchObject([
      { agent: 'planner', details: { operator: 'demo-operator' } },
    ]);
  });

  test('no workload outlives a deletion that it races with', async () => {
    const { agentSecret } = await create('racing');
    const some = () => Array.from({ length: 5 }, () => workload('racing', agentSecret));
    await Promise.all([
      ...some(),
      workload('racing', agentSecret).then(() => at.agentIdp.delete('/agents/racing')),
      ...some(),
    ]);
    const { workloads } = (await at.agentIdp.get('/workloads?agent=racing')).body;
    expect(new Set(workloads.map(({ status }) => status))).toEqual(new Set(['revoked']));
  });

  test('workloads are paged, shown and revoked', async () => {
    const { agentSecret } = await create('worker');
    const ids = [];
    for (let n = 0; n < 3; n++) ids.push((await workload('worker', agentSecret)).body.workloadId);
    const listed = async (query) =>
      (await oneByOne(at.agentIdp, `/workloads?${query}`, 'workloads')).map((w) => w.workloadId);
    expect((await listed('agent=worker')).sort()).toEqual(ids.toSorted());
    expect(await statusOf(at.agentIdp.delete(`/workloads/${ids[0].split('/').at(-1)}`))).toBe(204);
    expect((await at.agentIdp.get(`/workloads/${encodeURIComponent(ids[0])}`)).body.status).toBe('revoked');
    expect((await listed('agent=worker&status=active')).sort()).toEqual(ids.slice(1).sort());
  });

  test('configured agents are paged along with the others', async () => {
    await create('Desk', { public: true });
    expect(
      (await oneByOne(at.agentIdp, '/agents', 'agents')).map(({ agentId, source }) => `${agentId} ${source}`),
    ).toEqual([
      'Desk api',
      'demo-script configuration',
      'oaa-connect configuration',
      'oaa-run configuration',
      'rotating api',
      'sample-agent configuration',
      'worker api',
    ]);
  });

  test.each([
    ['post', '/agents', { agentId: 'demo-script', name: 'x' }, 409],
    ['post', '/agents', { agentId: 'worker', name: 'x' }, 409],
    ['patch', '/agents/demo-script', { name: 'x' }, 409],
    ['delete', '/agents/demo-script', undefined, 409],
    ['post', '/agents/demo-script/rotate-secret', { overlapSeconds: 0 }, 409],
    ['post', '/agents/Desk/rotate-secret', { overlapSeconds: 0 }, 409],
    ['post', '/agents/worker/rotate-secret', {}, 400],
    ['post', '/agents', { agentId: 'a:b', name: 'x' }, 400],
    ['post', '/agents', { agentId: 'a', name: ' ' }, 400],
    ['post', '/agents', { agentId: 'a', name: 'x', redirectUris: ['javascript:alert(1)'] }, 400],
    ['patch', '/agents/Desk', { redirectUris: ['https://agent.example/callback'] }, 400],
    ['delete', '/agents/nobody', undefined, 404],
    ['get', '/workloads/nothing', undefined, 404],
    ['get', '/workloads?after=x', undefined, 400],
  ])('%s %s with %j gets %i', async (method, path, body, status) => {
    expect(await statusOf(at.agentIdp[method](path, body))).toBe(status);
  });
}
