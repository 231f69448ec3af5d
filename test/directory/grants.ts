import { eventually } from '../support/oaa';
import { personWith } from '../support/operators';
import { grantIdOf, OrdinaryClient } from '../support/ordinary-client';
import { ANYTHING, idOf, OutsideClient } from '../support/outside-client';
import { newUser, oneByOne, recordsOf, statusOf } from './support';

export function grantSuite(demo, at) {
  let alice, parent, child, ordinary;
  const idsOf = async (query, api = at.server) =>
    (await api.get(`/grants?${new URLSearchParams(query)}`)).body.grants.map(({ id }) => id.slice('urn:uuid:'.length));

  beforeAll(async () => {
    alice = await new OutsideClient(demo).signIn();
    const limits = { max_uses: 5, delegation_allowed: true };
    parent = await alice.grant({ policy: ANYTHING, limits, answer: { delegation: 'on', delegation_allowed: 'on' } });
    child = await alice.delegate(parent);
    ordinary = grantIdOf(await new OrdinaryClient(demo, 'bob').grant()).slice('urn:uuid:'.length);
  });

  test('grants are filtered and paged, newest first', async () => {
    const both = [idOf(child), idOf(parent)].sort();
    expect((await idsOf({ agent: 'demo-script' })).sort()).toEqual(both);
    expect((await idsOf({ user: `${demo.agentUserIdp}|alice` })).sort()).toEqual(both);
    expect(await idsOf({ user: `${demo.asUserIdp}|bob`, resource: 'resource-server' })).toEqual([ordinary]);
    expect(await idsOf({ status: 'revoked' })).toEqual([]);
    const paged = await oneByOne(at.server, '/grants', 'grants');
    expect(paged).toEqual((await at.server.get('/grants')).body.grants);
    expect(paged.map(({ id }) => id)).toEqual([`urn:uuid:${ordinary}`, expect.anything(), expect.anything()]);
  });

  test('what a grant has used includes the calls of its delegations', async () => {
    const { body: order } = await alice.buy(child);
    await alice.call(parent);
    const read = async () => (await at.server.get(`/bindings/get?bindingInstanceId=${idOf(parent)}`)).body;
    await eventually(async () => (await read()).used.uses === 2);
    const { used, delegations } = await read();
    expect(Object.values(used.amounts).map(Number)).toEqual([Number(order.total)]);
    expect(delegations).toEqual([`urn:uuid:${idOf(child)}`]);
  });

  test('an operator sees and revokes only the grants at their own resource', async () => {
    const elsewhere = 'https://elsewhere.example';
    await demo.sql('UPDATE oaa_grants SET resource = $1 WHERE id = $2', [elsewhere, ordinary]);
    const ops = await personWith(demo, 'ops:resource-server');
    expect(await idsOf({}, ops)).toHaveLength(2);
    expect(await idsOf({ resource: elsewhere })).toEqual([ordinary]);
    const refused = [
      ops.get(`/grants?resource=${elsewhere}`),
      ops.get(`/grants/${ordinary}`),
      ops.delete(`/grants/${ordinary}`),
    ];
    expect(await Promise.all(refused.map(statusOf))).toEqual([403, 403, 403]);

    expect(await statusOf(ops.delete(`/grants/${idOf(parent)}`))).toBe(204);
    expect((await idsOf({ status: 'revoked' })).sort()).toEqual([idOf(child), idOf(parent)].sort());
    expect(await idsOf({ status: 'active' })).toEqual([ordinary]);
    expect(await recordsOf(demo, 'grant.revoked')).toMatchObject([
      { details: { operator: ops.id, resource: demo.shop } },
    ]);
  });

  test('a link lets an account approve, and takes those grants with it', async () => {
    const carol = await newUser(at, 'carol');
    const link = { issuedTo: `${demo.agentUserIdp}|alice`, account: carol.id };
    const other = { ...link, issuedTo: `${demo.agentUserIdp}|a b.c` };
    for (const each of [link, other]) expect(await statusOf(at.server.post('/account-links', each))).toBe(201);
    expect(await oneByOne(at.server, `/account-links?user=${carol.id}`, 'links')).toHaveLength(2);
    const agent = await new OutsideClient(demo).signIn();
    const grant = await Object.assign(agent, { username: 'carol' }).grant();

    const unlink = () => statusOf(at.server.delete(`/account-links?${new URLSearchParams(link)}`));
    expect([await unlink(), await unlink()]).toEqual([204, 404]);
    expect((await at.server.get(`/grants/${idOf(grant)}`)).body.status).toBe('revoked');
    expect((await at.server.get('/account-links')).body.links).toMatchObject([other]);
  });

  test.each(['limit=0', 'limit=many', 'after=x', 'status=gone', 'resource=nowhere', 'usr=x', 'agent=%00'])(
    'a list with %s is refused',
    async (query) => expect(await statusOf(at.server.get(`/grants?${query}`))).toBe(400),
  );
}
