import { apiWith } from '../support/operators';
import { grantIdOf, OrdinaryClient } from '../support/ordinary-client';
import { basic, OutsideClient, REDIRECT_URI, send } from '../support/outside-client';
import { oneByOne, signIn, statusOf } from './support';

export function clientSuite(demo, at) {
  const redirectUris = [REDIRECT_URI];
  const tokenFor = (id, secret) =>
    send(`${demo.server}/oauth2/token`, {
      form: { grant_type: 'client_credentials', scope: 'admin' },
      headers: { authorization: basic(id, secret) },
    });

  test('an operator client has the roles that it is given, until it is deleted', async () => {
    const first = (await at.server.post('/clients', { clientId: 'ci', operator: true })).body.clientSecret;
    const ci = apiWith(demo.server, (await tokenFor('ci', first)).body.access_token);
    expect(await statusOf(ci.get('/grants'))).toBe(403);
    await at.server.put('/operators/ci', { roles: ['auditor'] });
    expect(await statusOf(ci.get('/grants'))).toBe(200);

    const rotate = async (overlapSeconds) =>
      (await at.server.post('/clients/ci/rotate-secret', { overlapSeconds })).body.clientSecret;
    const works = (...secrets) => Promise.all(secrets.map((secret) => statusOf(tokenFor('ci', secret))));
    const second = await rotate(600);
    expect(await works(first, second, 'wrong')).toEqual([200, 200, 401]);
    const third = await rotate(0);
    expect(await works(first, second, third)).toEqual([401, 401, 200]);
    const seen = [
      await demo.sql('SELECT * FROM oaa_clients'),
      await demo.audit(),
      (await at.server.get('/clients')).body,
    ];
    expect(JSON.stringify(seen)).not.toMatch(new RegExp([first, second, third, 'demo-operator-secret'].join('|')));

    expect(await statusOf(at.server.delete('/clients/ci'))).toBe(204);
    expect([await statusOf(ci.get('/grants')), ...(await works(third))]).toEqual([403, 401]);
    expect(await statusOf(at.server.post('/clients', { clientId: 'ci', operator: true }))).toBe(409);
  });

  test.each([
    [
      'an operator made',
      async () => (await at.server.post('/clients', { clientId: 'editor', public: true, redirectUris })).body.clientId,
    ],
    ['registered itself', async () => (await new OrdinaryClient(demo).register()).body.client_id],
  ])('the grants of a client that %s end with it', async (_, make) => {
    const client = Object.assign(new OrdinaryClient(demo), { id: await make() });
    const grant = await client.grant();
    const renewed = await client.refresh(grant);
    expect(renewed.status).toBe(200);
    expect(await statusOf(at.server.delete(`/clients/${client.id}`))).toBe(204);
    expect((await at.server.get(`/grants/${grantIdOf(grant)}`)).body.status).toBe('revoked');
    expect((await client.refresh({ ...grant, ...renewed.body })).body.error).toBe('invalid_client');
  });

  test("every source is paged, with no secret and no workload's client", async () => {
    await at.server.post('/clients', { clientId: 'web', redirectUris: ['https://app.example/callback'] });
    const { body } = await new OrdinaryClient(demo).register({ token_endpoint_auth_method: 'client_secret_basic' });
    const { clientId } = await (await new OutsideClient(demo).signIn()).client();
    const clients = await oneByOne(at.server, '/clients', 'clients');
    expect(clients).toEqual((await at.server.get('/clients')).body.clients);
    expect(clients.map(({ source }) => source)).toEqual([
      'api',
      'configuration',
      'configuration',
      'registration',
      'registration',
    ]);
    expect(JSON.stringify(clients)).not.toContain(body.client_secret);
    expect((await at.server.get('/clients?source=api')).body.clients).toMatchObject([{ clientId: 'web' }]);
    expect(await statusOf(at.server.delete(`/clients/${clientId}`))).toBe(409);
    expect(await statusOf(at.server.post(`/clients/${body.client_id}/rotate-secret`, { overlapSeconds: 0 }))).toBe(409);
  });

  test("an IdP's client needs its secret, and its id can be used again", async () => {
    await at.accounts.post('/clients', { clientId: 'wiki', redirectUris });
    expect((await signIn(demo.asUserIdp, 'wiki', 'bob')).error).toBe('invalid_client');
    await at.accounts.delete('/clients/wiki');
    await at.accounts.post('/clients', { clientId: 'wiki', redirectUris, public: true });
    expect((await signIn(demo.asUserIdp, 'wiki', 'bob')).claims).toMatchObject({ sub: 'bob', aud: 'wiki' });
  });

  test.each([
    ['server', 'post', '/clients', { clientId: 'demo-operator', operator: true }, 409],
    ['server', 'post', '/clients', { clientId: 'web', operator: true }, 409],
    ['server', 'delete', '/clients/oaa-cli', undefined, 409],
    ['server', 'post', '/clients/demo-operator/rotate-secret', { overlapSeconds: 0 }, 409],
    ['server', 'post', '/clients', { clientId: 'x', operator: true, public: true }, 400],
    ['server', 'post', '/clients', { clientId: 'https://idp.example|alice', operator: true }, 400],
    ['server', 'post', '/clients', { clientId: 'workload-x', operator: true }, 400],
    ['server', 'post', '/clients', { clientId: 'x' }, 400],
    ['server', 'post', '/clients', { clientId: 'x', redirectUris: ['http://app.example/'] }, 400],
    ['server', 'delete', '/clients/ci', undefined, 404],
    ['accounts', 'post', '/clients', { clientId: 'x', redirectUris, operator: true }, 400],
    ['accounts', 'post', '/clients', { clientId: 'x', redirectUris, scopes: ['openid', 'admin'] }, 400],
    ['accounts', 'post', '/clients/wiki/rotate-secret', { overlapSeconds: 0 }, 409],
  ])('at %s, %s %s with %j gets %i', async (role, method, path, body, status) => {
    expect(await statusOf(at[role][method](path, body))).toBe(status);
  });
}
