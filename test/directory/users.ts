import { setTimeout as sleep } from 'node:timers/promises';
import { apiWith } from '../support/operators';
import { grantIdOf, OrdinaryClient } from '../support/ordinary-client';
import { REDIRECT_URI } from '../support/outside-client';
import { Visitor } from '../support/visitor';
import { authorizationUrl, newUser, oneByOne, recordsOf, signIn, statusOf } from './support';

export function userSuite(demo, at) {
  const client = {
    clientId: 'portal',
    public: true,
    redirectUris: [REDIRECT_URI],
    scopes: ['openid', 'email', 'groups'],
  };
  const visit = (browser) => browser.visit(authorizationUrl(demo.asUserIdp, 'portal'));
  beforeAll(() => Promise.all([at.accounts.post('/clients', client), at.inMemory.post('/clients', client)]));

  test('a new user signs in, and a changed email is not verified', async () => {
    const dave = await newUser(at, ' Dave ', { email: 'dave@example.com', emailVerified: true, name: 'Dave' });
    const { claims } = await signIn(demo.asUserIdp, 'portal', 'DAVE', { scope: 'openid email' });
    expect(claims).toMatchObject({ sub: dave.subject, email: 'dave@example.com', email_verified: true });
    const [{ password_hash }] = await demo.sql("SELECT password_hash FROM oaa_users WHERE username = 'dave'");
    expect(password_hash).toMatch(/^\$argon2id\$/);

    const change = (members) => at.accounts.patch(`/users/${dave.subject}`, members);
    const { name, ...rest } = dave;
    expect((await change({ name: null })).body).toEqual(rest);
    expect((await change({ email: 'alice@example.com', name })).body).toMatchObject({ emailVerified: false, name });
    expect(await statusOf(change({ username: 'Alice' }))).toBe(409);
    expect(JSON.stringify(await recordsOf(demo, 'user.updated'))).not.toContain('example.com');
  });

  test('a new password ends the old one, and the sessions made with it', async () => {
    const [{ subject }, browser] = [await newUser(at, 'erin'), new Visitor()];
    await signIn(demo.asUserIdp, 'portal', 'erin', {}, browser);
    // A sign-in is timed in whole seconds.
    await sleep(1000 - (Date.now() % 1000));
    expect(await statusOf(at.accounts.put(`/users/${subject}/password`, { password: 'a new pässword' }))).toBe(204);
    const page = await visit(browser);
    const attempt = (password) => browser.submit(page, { username: 'erin', password });
    expect(await statusOf(attempt('password123'))).toBe(400);
    expect((await attempt('a new pässword'.normalize('NFD'))).next.searchParams.has('code')).toBe(true);
  });

  test("a deleted user's grants and sessions end, and the name's next holder is someone else", async () => {
    const frank = await newUser(at, 'frank');
    const editor = new OrdinaryClient(demo, 'frank');
    const grant = await editor.grant();
    expect(await statusOf(at.accounts.delete(`/users/${frank.subject}`))).toBe(204);
    expect((await at.server.get(`/grants/${grantIdOf(grant)}`)).body.status).toBe('revoked');
    expect((await newUser(at, 'frank')).subject).not.toBe(frank.subject);
    expect((await visit(editor.browser)).html).toContain('name="password"');
    expect((await editor.browser.visit(`${demo.server}/account`)).html).toContain('name="password"');
  });

  test('a group gives its members operator roles when they sign in', async () => {
    const grace = await newUser(at, 'grace');
    const { body: group } = await at.accounts.post('/groups', { name: 'auditors' });
    await at.server.put(`/operators/${encodeURIComponent(group.id)}`, { roles: ['auditor'] });
    const membership = `/groups/auditors/members/${grace.subject}`;
    const ask = () =>
      new OrdinaryClient(demo, 'grace').authorize({ client_id: 'oaa-cli', scope: 'admin', resource: demo.server });
    expect([await statusOf(at.accounts.put(membership)), await statusOf(at.accounts.put(membership))]).toEqual([
      204, 204,
    ]);
    const operator = new OrdinaryClient(demo, 'grace');
    const { access_token } = await operator.grant({ client_id: 'oaa-cli', scope: 'admin', resource: demo.server });
    expect((await apiWith(demo.server, access_token).get('/status')).body.operatorRoles).toEqual(['auditor']);

    expect(await statusOf(at.accounts.delete(membership))).toBe(204);
    expect((await ask()).status).toBe(403);
    await at.accounts.put(membership);
    await at.accounts.delete('/groups/auditors');
    expect((await at.accounts.get(`/users/${grace.subject}`)).body.groups).toEqual([]);
  });

  test('a client gets groups only by a scope that it is allowed', async () => {
    await at.inMemory.post('/groups', { name: 'buyers' });
    await at.inMemory.put('/groups/buyers/members/alice');
    const through = (id, parameters) => signIn(demo.agentUserIdp, id, 'alice', parameters);
    expect((await through('portal', { scope: 'openid groups' })).claims.groups).toEqual(['buyers', 'staff']);
    expect((await through('portal', { scope: 'openid email' })).claims).not.toHaveProperty('groups');
    expect((await through('oaa-connect', { scope: 'openid groups' })).error).toBe('invalid_scope');
    const claims = JSON.stringify({ id_token: { groups: null, email: null } });
    expect(Object.keys((await through('oaa-connect', { claims })).claims).join()).not.toMatch(/groups|email/);
  });

  test('users, groups and members are paged, with where each came from', async () => {
    const users = await oneByOne(at.accounts, '/users', 'users');
    expect(users).toEqual((await at.accounts.get('/users')).body.users);
    expect(
      users
        .map(({ username }) => username)
        .sort()
        .join(),
    ).toBe('admin,alice,bob,carol,dave,erin,frank,grace');
    expect((await at.inMemory.get('/users')).body.users).toMatchObject([{ subject: 'alice', source: 'configuration' }]);
    expect(await oneByOne(at.inMemory, '/groups', 'groups')).toMatchObject([
      { name: 'buyers', source: 'api' },
      { name: 'staff', source: 'configuration' },
    ]);
    expect(await oneByOne(at.inMemory, '/groups/staff/members', 'members')).toMatchObject([{ username: 'alice' }]);
  });

  const password = 'password123';
  test.each([
    ['accounts', 'post', '/users', { username: 'BOB', password }, 409, /username/],
    ['accounts', 'post', '/users', { username: ' ', password }, 400, /username/],
    ['accounts', 'post', '/users', { username: 'b\u200bob', password }, 400, /invisible/],
    ['accounts', 'post', '/users', { username: 'x', password: 'short' }, 400, /8 characters/],
    ['accounts', 'post', '/users', { username: 'x', password, subject: 'bob' }, 400, /subject/],
    ['accounts', 'patch', '/users/bob', { name: 'x' }, 409, /configuration/],
    ['accounts', 'put', '/users/bob/password', { password }, 409, /configuration/],
    ['accounts', 'delete', '/users/bob', undefined, 409, /configuration/],
    ['accounts', 'delete', '/users/nobody', undefined, 404, /no user/],
    ['accounts', 'put', '/groups/nothing/members/bob', undefined, 404, /no such group/],
    ['accounts', 'post', '/groups', { name: 'a|b' }, 400, /name/],
    ['inMemory', 'post', '/users', { username: 'x', password }, 409, /in-memory/],
    ['inMemory', 'post', '/groups', { name: 'buyers' }, 409, /that name/],
    ['inMemory', 'put', '/groups/buyers/members/nobody', undefined, 404, /no user/],
    ['inMemory', 'delete', '/groups/staff', undefined, 409, /configuration/],
    ['inMemory', 'delete', '/groups/staff/members/alice', undefined, 409, /configuration/],
  ])('at %s, %s %s with %j gets %i', async (role, method, path, body, status, detail) => {
    expect((await at[role][method](path, body)).body).toMatchObject({ status, detail: expect.stringMatching(detail) });
  });
}
