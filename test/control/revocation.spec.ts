import { decodeJwt } from 'jose';
import * as openid from 'openid-client';
import { useDemo } from '../support/demo';
import { reissue, signingKeyOf } from '../support/forge';
import { eventually } from '../support/oaa';
import { idOf, now, operatorToken, OutsideClient, send } from '../support/outside-client';
import { Visitor } from '../support/visitor';

const demo = useDemo();
let alice, operator;
beforeAll(async () => {
  alice = await new OutsideClient(demo).signIn();
  const auth = openid.ClientSecretBasic('demo-operator-secret');
  operator = await openid.discovery(new URL(demo.server), 'demo-operator', undefined, auth, {
    execute: [openid.allowInsecureRequests],
  });
});

const isActive = async ({ aoat }) => (await openid.tokenIntrospection(operator, aoat)).active;

async function setUser(idp, subject, action) {
  const authorization = await operatorToken(demo, { scope: 'admin', resource: demo[idp] });
  return (await send(`${demo[idp]}/api/v1/users/${subject}/${action}`, { method: 'POST', headers: { authorization } }))
    .status;
}

test.each([
  ['the user', async (grant) => alice.browser.submit(await alice.account(), {}, { to: idOf(grant) })],
  ['the client', (grant) => openid.tokenRevocation(grant.config, grant.aoat)],
  ["an operator's client", (grant) => openid.tokenRevocation(operator, grant.aoat)],
  [
    'an operator',
    async (grant) =>
      send(`${demo.server}/api/v1/grants/${idOf(grant)}`, {
        method: 'DELETE',
        headers: { authorization: await operatorToken(demo) },
      }),
  ],
  ['revoking the workload', (grant) => alice.workloads('revoke', { workloadId: grant.id })],
])('revocation by %s ends the grant and what was delegated from it, and no other', async (_name, revoke) => {
  const [grant, other] = [await alice.grant({ limits: { delegation_allowed: true } }), await alice.grant()];
  const child = await alice.delegate(grant);
  const family = [grant, child, await alice.delegate(child)];
  for (const each of family) expect([(await alice.call(each)).status, await isActive(each)]).toEqual([200, true]);

  await revoke(grant);
  for (const each of family) {
    expect(await isActive(each)).toBe(false);
    await eventually(async () => /_revoked$/.test((await alice.call(each)).body.code));
  }
  await expect(alice.delegate(child)).rejects.toMatchObject({ status: 400 });
  expect([(await alice.call(other)).status, await isActive(other)]).toEqual([200, true]);
});

test.each([
  ['not yet valid', () => ({ iat: now() + 600 })],
  ['expired', () => ({ exp: now() - 600 })],
])('a client revokes a grant whose token is %s by the clock of the server', async (_name, times) => {
  const grant = await alice.grant();
  const token = await reissue(grant.aoat, await signingKeyOf(demo, 'authorization-server'), times());
  await openid.tokenRevocation(grant.config, token);
  expect(await isActive(grant)).toBe(false);
});

test('a delegator revokes what it passed on, and keeps its own grant', async () => {
  const grant = await alice.grant({ limits: { delegation_allowed: true } });
  const child = await alice.delegate(grant);
  await expect(openid.tokenRevocation(child.config, grant.aoat)).rejects.toMatchObject({
    error: 'unauthorized_client',
  });
  await openid.tokenRevocation(grant.config, child.aoat);
  await eventually(async () => (await alice.call(child)).body.code === 'aoat_revoked');
  expect((await alice.call(grant)).status).toBe(200);
});

test('introspection gives the claims to the holder, and nothing to anyone else', async () => {
  const [grant, stranger] = [await alice.grant(), await alice.client()];
  expect(await openid.tokenIntrospection(grant.config, grant.aoat)).toMatchObject({
    ...decodeJwt(grant.aoat),
    active: true,
  });
  for (const token of [grant.aoat, grant.wit, 'nonsense', 'a.b.c']) {
    expect(await openid.tokenIntrospection(stranger.config, token)).toEqual({ active: false });
  }
  await expect(openid.tokenRevocation(stranger.config, grant.aoat)).rejects.toMatchObject({
    error: 'unauthorized_client',
  });
  for (const path of ['introspect', 'revoke']) {
    expect((await send(`${demo.server}/oauth2/${path}`, { form: { token: grant.aoat } })).body.error).toMatch(
      /^invalid_/,
    );
  }
  expect(await isActive(grant)).toBe(true);
});

test('revoking twice, or what is no token, succeeds as RFC 7009 asks', async () => {
  const grant = await alice.grant();
  for (const token of [grant.aoat, grant.aoat, 'nonsense']) await openid.tokenRevocation(grant.config, token);
  expect(
    (await demo.audit()).filter((record) => record.type === 'grant.revoked' && record.grant.endsWith(idOf(grant))),
  ).toHaveLength(1);
});

test.each(['agentUserIdp', 'asUserIdp'])(
  'disabling a user at the %s ends their grants and their sign-ins',
  async (idp) => {
    const bob = await new OutsideClient(demo, 'bob').signIn();
    const [grant, alices] = [await bob.grant(), await alice.grant()];
    const pending = await bob.propose();
    const page = await bob.consentPage(pending);

    expect(await setUser(idp, 'bob', 'disable')).toBe(204);
    expect(await isActive(grant)).toBe(false);
    await eventually(async () => (await bob.call(grant)).body.code === 'aoat_revoked');
    expect((await bob.browser.submit(page, { action: 'approve' })).next?.searchParams.get('code')).toBeFalsy();
    await expect(bob.grant()).rejects.toThrow();
    const login = await new Visitor().visitAs('bob', idp === 'asUserIdp' ? `${demo.server}/account` : demo.agent);
    expect(login.html).toContain('name="password"');
    expect((await alice.call(alices)).status).toBe(200);

    expect(await setUser(idp, 'bob', 'enable')).toBe(204);
    // Sign-in times are in whole seconds.
    await new Promise((resolve) => setTimeout(resolve, 1100));
    const again = await new OutsideClient(demo, 'bob').signIn();
    expect((await again.call(await again.grant())).status).toBe(200);
    expect(await isActive(grant)).toBe(false);
  },
);

test('a grant may last a day, and a management token, which cannot be revoked, still lasts an hour', async () => {
  const lifetime = ({ iat, exp }) => Math.round((exp - iat) / 3600);
  const grant = await alice.grant({ client: await alice.client({ expiresIn: 86400 }), limits: { expires_in: 86400 } });
  const { access_token } = await openid.clientCredentialsGrant(operator, { scope: 'admin' });
  expect([grant.aoat, access_token].map((token) => lifetime(decodeJwt(token)))).toEqual([24, 1]);
  await expect(openid.tokenRevocation(operator, access_token)).rejects.toMatchObject({
    error: 'unsupported_token_type',
  });
});

test('an unknown user cannot be disabled', async () => {
  expect(await setUser('asUserIdp', 'nobody', 'disable')).toBe(404);
});
