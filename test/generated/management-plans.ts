// Good requests for the management routes, made from each action's schema and from what the demo holds.
import { randomUUID } from 'node:crypto';
import { idOf } from '../support/outside-client';
import { made, PASSWORD, POLICY } from './world';

let count = 0;
export const newName = () => `name-${++count}`;

const server = ({ apis }) => apis['authorization-server'];

async function newPolicy(world) {
  const policyId = newName();
  await made(server(world).post('/policies', { policyId, rego: POLICY }));
  await made(server(world).patch(`/policies/${policyId}`, { description: 'second' }));
  return { policyId, version: 2, from: 1, to: 1, after: undefined };
}

/** Makes one of a kind to work on, and gives the members that name it. The key is the path's word after /api/v1. */
export const SUBJECTS = {
  agents: async (world, api) => {
    const agentId = newName();
    await made(api.post('/agents', { agentId, name: 'A', redirectUris: [`${world.demo.agent}/callback`] }));
    return { agentId };
  },
  clients: async (world, api) => {
    const clientId = newName();
    await made(api.post('/clients', { clientId, redirectUris: [`${world.demo.agent}/callback`] }));
    return { clientId };
  },
  users: async (_, api) => ({
    subject: (await made(api.post('/users', { username: newName(), password: PASSWORD }))).subject,
  }),
  groups: async (_, api) => {
    const name = newName();
    await made(api.post('/groups', { name }));
    await made(api.put(`/groups/${name}/members/bob`));
    return { name, subject: 'bob' };
  },
  workloads: async ({ alice }) => ({ id: (await alice.workload()).id }),
  grants: async (world, _, { method }) => ({
    id: idOf(method === 'GET' ? world.grant : await world.alice.grant({ client: world.grant })),
  }),
  bindings: (...given) => SUBJECTS.grants(...given),
  // Compiling is slow, so the routes that only read share one.
  policies: (world, _, { method }) => (method === 'GET' ? (world.policy ??= newPolicy(world)) : newPolicy(world)),
  approvals: async (world) => {
    const { policyId } = await SUBJECTS.policies(world, undefined, { method: 'GET' });
    const asked = server(world).patch(`/policies/${policyId}`, { description: newName() }, { 'request-approval': '1' });
    return { id: (await made(asked)).approval.id };
  },
  operators: async (world) => {
    const id = `${world.demo.asUserIdp}|${newName()}`;
    await made(server(world).put(`/operators/${encodeURIComponent(id)}`, { roles: ['auditor'] }));
    return { id };
  },
  freezes: async (world) => ({
    id: (await made(server(world).post('/freezes', { client: newName(), reason: 'a test' }))).id,
  }),
  emergencies: async (world) => {
    const json = { resource: world.demo.shop, reason: 'a test', seconds: 600, liftsTwoPersonRule: true };
    const { approval } = await made(server(world).post('/emergencies', json));
    const { result } = await made(world.colleague.post(`/approvals/${approval.id}/approve`));
    return { id: result.id };
  },
  audit: ({ callId }) => ({ id: callId, eventId: callId }),
};

/** Values that mean something to the demo, by the name of the member. */
const usual = ({ demo, grant }, { path }) => ({
  ...{ agentId: newName, clientId: newName, policyId: newName, username: newName, name: newName, client: newName },
  ...{
    password: PASSWORD,
    email: 'a@example.com',
    rego: POLICY,
    roles: ['auditor'],
    role: 'agent-idp',
    scopes: ['openid'],
  },
  ...{
    user: `${demo.agentUserIdp}|${path.includes('erase') ? 'bob' : 'alice'}`,
    agent: path.includes('freezes') ? undefined : 'demo-script',
  },
  ...{ issuedTo: `${demo.agentUserIdp}|someone`, account: `${demo.asUserIdp}|bob`, grant: idOf(grant), type: 'call.*' },
  ...{ resource: demo.shop, redirectUris: [`${demo.agent}/callback`], postLogoutRedirectUris: [`${demo.agent}/`] },
  ...{ from: '2020-01-01', to: '2100-01-01T00:00:00Z', before: '2001-01-01', input: { context: { quantity: 1 } } },
  ...{ seconds: 60, limit: 5, policies: [], liftsTwoPersonRule: true, cedar: undefined, trustDomain: undefined },
});

function fitting(dice, schema) {
  const { type, format, minimum = 1, items, properties = {} } = (schema = schema.anyOf?.[0] ?? schema);
  if (schema.enum) return dice.pick(schema.enum);
  if (type === 'boolean') return schema.default ?? false;
  if (type === 'integer' || type === 'number') return Math.max(minimum, 0);
  if (type === 'array') return [fitting(dice, items)];
  if (type === 'object')
    return Object.fromEntries(Object.entries(properties).map(([name, member]) => [name, fitting(dice, member)]));
  return format === 'uuid' ? randomUUID() : 'text';
}

/** Gives what makes a plan. Optional members come and go, since some exclude each other. */
export async function managementPlans(world, route) {
  const { role, method, path, schema } = route;
  // A change is approved by a person, and one who did not ask for it.
  const api = path.endsWith('/approve') ? world.colleague : world.apis[role];
  const isAboutOne = /[:*]|\/(get|delete)$/.test(path);
  const subject = isAboutOne ? await SUBJECTS[path.split('/')[3]]?.(world, api, route) : {};
  const known = { ...usual(world, route), ...subject };
  return (dice) => {
    const plan = { params: {}, query: {}, headers: { authorization: `Bearer ${api.token}` } };
    const rest = ['GET', 'DELETE'].includes(method) ? plan.query : (plan.json = {});
    for (const [name, member] of Object.entries(schema.properties ?? {})) {
      const value = name in known ? known[name] : fitting(dice, member);
      const chance = ['rego', 'redirectUris', 'client', 'liftsTwoPersonRule'].includes(name)
        ? 100
        : name === 'after'
          ? 25
          : 55;
      if (path.includes(`:${name}`)) plan.params[name] = value;
      else if (schema.required?.includes(name) || dice.percent(chance)) rest[name] = value;
    }
    if (method !== 'GET' && dice.percent(10)) plan.headers['request-approval'] = '1';
    return plan;
  };
}
