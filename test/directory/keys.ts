import { recordsOf, statusOf } from './support';

export function keySuite(demo, at) {
  test.each(['agent', 'agent-idp', 'resource-server'])('the role %s lists and rotates its key', async (role) => {
    const api = await at.server.at(role);
    const [made] = (await api.post('/keys/rotate')).body.keys;
    const common = { alg: 'ES256', use: 'signing', provider: 'database', createdAt: expect.any(String) };
    expect((await api.get('/keys')).body.keys).toEqual([
      { ...common, ...made, status: 'next' },
      {
        ...common,
        status: 'active',
        kid: expect.any(String),
        activatesAt: expect.any(String),
        retiresAt: expect.any(String),
      },
    ]);
    expect((await recordsOf(demo, 'key.rotated')).at(-1).details).toMatchObject({
      operator: 'demo-operator',
      kid: made.kid,
    });
  });

  test('only the authorization server has an encryption key to rotate', async () => {
    expect((await at.server.post('/keys/rotate', { use: 'encryption' })).body.keys).toMatchObject([
      { use: 'encryption' },
    ]);
    expect(await statusOf(at.accounts.post('/keys/rotate', { use: 'encryption' }))).toBe(400);
  });
}
