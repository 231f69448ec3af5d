import { useDemo } from '../support/demo';
import { administrator, personWith } from '../support/operators';
import { send } from '../support/outside-client';

const demo = useDemo();

test('smoke', async () => {
  const admin = await administrator(demo);
  const [ops, second] = [await personWith(demo, 'ops:resource-server'), await personWith(demo, 'platform-admin')];
  expect((await ops.get('/status')).body.operatorRoles).toEqual([`ops:${demo.shop}`]);
  expect((await ops.get('/operators')).status).toBe(403);
  expect((await ops.get('/audit')).status).toBe(403);
  const { status, body } = await admin.put('/operators/x', { roles: ['auditor'] }, { 'request-approval': '1' });
  expect(status).toBe(202);
  expect((await second.post(`/approvals/${body.approval.id}/approve`)).body).toMatchObject({ status: 'approved', result: { id: 'x' } });
  expect((await (await admin.at('as-user-idp')).post('/users/bob/enable')).status).toBe(204);
  expect(Object.keys((await send(`${demo.server}/api/v1/openapi.json`)).body.paths)).toContain('/api/v1/operators/{id}');
});
