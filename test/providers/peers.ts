import { generateKeyPairSync } from 'node:crypto';
import { exportJWK } from 'jose';
import { localKeys } from '#outbound/key-sources';
import { OAuthServer } from '#outbound/oauth-server';
import { verifyIdToken } from '#protocol/id-token';
import { desktop, Person } from '../connect/desktop';
import { now } from '../support/outside-client';
import { Visitor } from '../support/visitor';
import { signed } from './stand-ins';
import { approverOf, propose, scriptIdToken, signIn, world } from './world';

const other = generateKeyPairSync('rsa', { modulusLength: 2048 });

describe('with Entra as the agent-side IdP and Keycloak as the approvers’', () => {
  test('the sample agent signs a person in, gets their approval and buys', async () => {
    const browser = new Visitor();
    const consent = await browser.submit(await browser.visit(world.agent), { message: 'buy PROD-001' }, { to: 'chat' });
    expect(consent.text).toMatch(/Shopping Assistant.*Buy a product/);
    expect((await browser.submit(consent, { action: 'approve' })).text).toMatch(/ORD-/);
    const { entra, keycloak } = world.standIns.issuers;
    expect(
      await world.sql(`SELECT issued_to FROM oaa_grants WHERE account = $1`, [`${keycloak}|alice-sub`]),
    ).toContainEqual({ issued_to: `${entra}|alice-oid` });
  });

  test('an AgentClient shows its prompt for a user whose sub differs from client to client', async () => {
    const browser = new Visitor();
    const pending = await propose(scriptIdToken(), { prompt: 'Find me a lamp' });
    const { next } = await browser.submit(await browser.visit(pending.url), { action: 'approve' });
    const call = world.script.fetch(await world.script.complete(pending, next));
    expect((await call(`${world.shop}/api/shopping/products`)).status).toBe(200);
  });

  test('`oaa connect` learns its client id there from the agent IdP', async () => {
    // The second is an operator's, for `oaa login`, and must not go to an IdP.
    const env = { OAA_USER_IDP_SECRET: 'a s3cret:with+marks', OAA_CLIENT_SECRET: 'a service account' };
    const client = await desktop(`${world.shop}/mcp`, { args: ['--no-browser'], env, older: true });
    const { result } = await new Person().allow(() => client.call('search_products', { keywords: 'lamp' }));
    expect(result.structuredContent.products).not.toHaveLength(0);
    const metadata = await (await fetch(`${world.agentIdp}/api/v1/workloads/metadata`)).json();
    expect(metadata.user_identity_client_ids).toEqual({
      [world.standIns.issuers.entra]: { 'oaa-connect': 'desktop-app-id' },
    });
  });

  test('an email without xms_edov links nothing, but a sign-in at the same tenant is the same person', async () => {
    const unverified = () => scriptIdToken({ xms_edov: undefined, email_verified: true });
    const { browser } = await signIn('user-idp');
    expect((await browser.visit((await propose(unverified())).url)).text).toMatch(
      /cannot tell whom this request is for/,
    );
    expect(await approverOf((await signIn('entra')).browser, unverified())).toMatchObject({ id: 'alice-oid' });
  });

  test.each(
    [
      ["another agent's client id", { aud: 'chat-app-id' }, /another agent/],
      ['the agent id in place of the client id', { aud: 'demo-script' }, /another agent/],
      ['another authorized party', { aud: ['script-app-id', 'chat-app-id'], azp: 'chat-app-id' }, /azp/],
      ['an access token', { scp: 'read' }, /another kind of token/],
      ['another tenant', { iss: 'http://localhost/other/v2.0' }, /not from a trusted issuer/],
      ['another key', {}, /signature/, other.privateKey],
    ].map(([what, claims, message, key]) => [what, claims, message, key]),
  )('the agent IdP refuses %s', async (_what, claims, message, key) => {
    await expect(propose(scriptIdToken(claims, key))).rejects.toMatchObject({
      code: 'invalid_id_token',
      message: expect.stringMatching(message),
    });
  });
});

test.each([
  ['google', 'accounts.example', true],
  ['google', 'http://accounts.example', false],
  [undefined, 'accounts.example', false],
])('with the preset %s, the iss %s is https://accounts.example: %s', async (preset, iss, isSame) => {
  const issuer = 'https://accounts.example';
  const keys = localKeys({ keys: [{ ...(await exportJWK(other.publicKey)), kid: 'one' }] });
  const token = await signed({ iss, sub: '1', aud: 'a', iat: now(), exp: now() + 60 }, other.privateKey);
  const verified = verifyIdToken(
    token,
    new Map([[issuer, Object.assign(keys, { provider: { issuer, preset } })]]),
    'a',
  );
  expect(
    await verified.then(
      ({ user }) => user.issuer,
      ({ fault }) => fault,
    ),
  ).toBe(isSame ? issuer : 'untrusted_issuer');
});

test.each(['http://keys.example/jwks', 'http://localhost/jwks', undefined])(
  'an https issuer cannot have its keys at %s',
  async (jwks_uri) => {
    const [issuer, asked] = ['https://id.example', []];
    const send = async (url) => (asked.push(String(url)), Response.json({ issuer, jwks_uri }));
    await expect(new OAuthServer(issuer, { send }).fetchKeys()).rejects.toThrow(/no https jwks_uri/);
    expect(asked).toEqual([`${issuer}/.well-known/openid-configuration`]);
  },
);
