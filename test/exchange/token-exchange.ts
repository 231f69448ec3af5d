import { decodeJwt, decodeProtectedHeader } from 'jose';
import { tokenExchange } from '../../dist/libs/config/schema/capabilities/token-exchange.js';
import { JwtSubjects } from '../../dist/libs/capabilities/token-exchange/jwt-subjects.js';
import { TrustedIssuers } from '../../dist/libs/capabilities/token-exchange/trusted-issuers.js';
import { basic, newKey, now, send, sign } from '../support/outside-client';
import { inSeconds, samlIdp } from '../support/saml-idp';

export const GRANT = 'urn:ietf:params:oauth:grant-type:token-exchange';
export const CORP = 'https://login.corp.example';
const type = (name) => `urn:ietf:params:oauth:token-type:${name}`;

export function exchangeTests(world) {
  const { demo, key, idp } = world;
  const jwt = (claims, typ = 'JWT', by = key) =>
    sign(by, typ, { iss: CORP, aud: 'oaa', sub: 'u1', exp: now() + 900, dept: 'sales', roles: ['admin'], ...claims });
  const assertion = (fields, by = idp) =>
    by.token({ audience: demo.server, recipient: `${demo.server}/oauth2/token`, ...fields });
  const exchange = async (token, form = {}, client = 'portal') =>
    send(`${demo.server}/oauth2/token`, {
      form: { grant_type: GRANT, subject_token: await token, subject_token_type: type('jwt'), ...form },
      headers: { authorization: basic(client, `${client}-secret`) },
    });
  const saml = (token) => exchange(token, { subject_token_type: type('saml2') });
  const bearer = (token) => ({ headers: { authorization: `Bearer ${token}` } });
  const latest = async (kind) => (await world.admin.get(`/audit?type=${kind}`)).body.events[0];

  test('a JWT becomes an access token that the gateway takes, and the management API does not', async () => {
    const { body, headers } = await exchange(jwt());
    const token = body.access_token;
    expect(body).toEqual({
      ...{ access_token: expect.any(String), issued_token_type: type('access_token') },
      ...{ token_type: 'Bearer', expires_in: 300, scope: 'read write' },
    });
    expect([decodeProtectedHeader(token).typ, headers.get('cache-control')]).toEqual(['at+jwt', 'no-store']);
    const { iat, jti } = decodeJwt(token);
    expect(decodeJwt(token)).toEqual({
      ...{ iss: demo.server, aud: demo.shop, sub: 'corp|u1', idp: CORP, client_id: 'portal' },
      ...{ scope: 'read write', cost_center: 'sales', iat, exp: iat + 300, jti },
    });
    expect((await send(`${demo.shop}/api/private`, bearer(token))).body).toEqual({ user: 'corp|u1' });
    expect((await send(`${demo.server}/api/v1/audit`, bearer(token))).status).toBe(401);
    expect(await latest('token.exchanged')).toMatchObject({ user: `${CORP}|u1`, details: { clientId: 'portal', jti } });
    expect((await exchange(token)).body.error).toBe('invalid_request');
  });

  test('it has only the scopes asked for, and ends with the subject token', async () => {
    const exp = now() + 60;
    const form = { subject_token_type: type('id_token'), scope: 'write', audience: 'resource-server' };
    const { access_token: token } = (await exchange(jwt({ exp, nonce: 'n' }), form)).body;
    expect(decodeJwt(token)).toMatchObject({ exp, scope: 'write' });
    expect((await send(`${demo.shop}/api/private`, bearer(token))).status).toBe(403);
  });

  test('a SAML assertion works once, and is not used up by a refusal', async () => {
    const token = assertion({ subject: 'u1', attributes: { memberOf: ['a', 'b'] } });
    expect((await exchange(token, { subject_token_type: type('saml2'), scope: 'x' })).body.error).toBe('invalid_scope');
    const answers = await Promise.all([saml(token), saml(token), saml(token)]);
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 400, 400]);
    const issued = answers.find(({ status }) => status === 200).body.access_token;
    expect(decodeJwt(issued)).toMatchObject({ sub: 'partner|u1', groups: ['a', 'b'] });
    expect((await send(`${demo.shop}/api/private`, bearer(issued))).status).toBe(200);
  });

  const as = (form) => () => exchange(jwt(), form);
  const of = (claims, typ) => () => exchange(jwt(claims, typ));
  test.each([
    ['an unknown client', () => exchange(jwt(), {}, 'nobody'), 'invalid_client', /./],
    ['a client without the grant', () => exchange(jwt(), {}, 'demo-operator'), 'unauthorized_client', /grant type/],
    ['a client that no issuer lists', () => exchange(jwt(), {}, 'idle'), 'unauthorized_client', /no trusted issuer/],
    ["another issuer's client", () => exchange(jwt(), {}, 'bridge'), 'invalid_request', /trusted for this client/],
    ['another issuer', of({ iss: 'https://other.example' }), 'invalid_request', /trusted/],
    ['another key', async () => exchange(jwt({}, 'JWT', await newKey())), 'invalid_request', /signature/],
    ['another audience', of({ aud: 'other' }), 'invalid_request', /aud/],
    ['a token just expired', () => exchange(jwt({ exp: now() - 1 })), 'invalid_request', /expired/],
    ['a token bound to a key', of({ cnf: { jkt: 'x' } }), 'invalid_request', /bound/],
    ['a token with an actor', of({ act: { sub: 'x' } }), 'invalid_request', /actor/],
    ['a token for another actor', of({ may_act: { sub: 'x' } }), 'invalid_request', /may_act/],
    ['a token of another type', of({}, 'wit+jwt'), 'invalid_request', /typ/],
    ['a long subject', of({ sub: 'x'.repeat(255) }), 'invalid_request', /too long/],
    ['large claims', of({ dept: 'x'.repeat(5000) }), 'invalid_request', /larger/],
    ['a management token', () => exchange(world.admin.token), 'invalid_request', /trusted/],
    [
      'an ID token as an access token',
      () => exchange(jwt({ nonce: 'n' }), { subject_token_type: type('access_token') }),
      'invalid_request',
      /ID token/,
    ],
    ['an unknown token type', as({ subject_token_type: type('saml1') }), 'invalid_request', /subject_token_type/],
    ['a refresh token', as({ requested_token_type: type('refresh_token') }), 'invalid_request', /requested_token/],
    ['delegation', as({ actor_token: 'x' }), 'invalid_request', /actor_token/],
    ['the scope admin', as({ scope: 'read admin' }), 'invalid_scope', /read write/],
    ['our server as the resource', () => exchange(jwt(), { resource: demo.server }), 'invalid_target', /resource/],
    ['another audience for our token', as({ audience: 'other' }), 'invalid_target', /resource/],
    ['an assertion under another key', () => saml(assertion({}, samlIdp())), 'invalid_request', /sign/],
    ['an assertion for a browser', () => saml(assertion({ recipient: `${demo.server}/acs` })), 'invalid_request', /./],
    ['an ended session', () => saml(assertion({ sessionNotOnOrAfter: inSeconds(-2) })), 'invalid_request', /./],
  ])('refuses %s', async (_, attempt, error, description) =>
    expect((await attempt()).body).toEqual({ error, error_description: expect.stringMatching(description) }),
  );

  test.each([
    [{ resource: 'resource-server' }, 'resource_frozen'],
    [{ client: 'portal' }, 'agent_frozen'],
  ])('a freeze of %j stops it', async (terms, code) => {
    const { body } = await world.admin.post('/freezes', { ...terms, reason: 'a drill' });
    expect((await exchange(jwt())).body.error).toBe(code);
    expect(await latest('token.exchange_refused')).toMatchObject({ user: `${CORP}|u1`, details: { code } });
    await world.admin.delete(`/freezes/${body.id}`);
    expect((await exchange(jwt())).status).toBe(200);
  });

  const terms = { clients: ['c'], resources: ['shop'] };
  const issuer = { issuer: CORP, audiences: ['oaa'], ...terms };
  test.each([
    ...['grant', 'cnf', 'act', 'sid', 'person', 'acr', 'sub', 'Scope', 'agent_identity'].map((claim) => [
      { jwt: { a: { ...issuer, claims: { [claim]: 'x' } } } },
      /reserved/,
    ]),
    [{ jwt: { a: { ...issuer, scopes: ['admin'] } } }, /admin/],
    [{ jwt: { a: issuer }, saml: { a: { metadata: 'idp.xml', ...terms } } }, /name of an issuer/],
  ])('faulty settings %# are found', (settings, message) =>
    expect(tokenExchange.safeParse(settings).error.issues.map((issue) => issue.message)).toEqual([
      expect.stringMatching(message),
    ]),
  );

  test.each([
    [{ issuer: 'https://as.example/' }, {}, /our own roles/],
    [{ issuer: 'https://agents.example' }, {}, /our own roles/],
    [{ clients: ['other'] }, {}, /is not under/],
    [{}, { tokenEndpointAuthMethod: 'none' }, /does not authenticate/],
    [{}, { grantTypes: [] }, /grant-types/],
    [{}, {}, /not a resource server/],
  ])('it does not start with %j and a client with %j', (settings, client, message) => {
    const clients = [{ clientId: 'c', grantTypes: [GRANT], ...client }];
    const role = {
      issuer: 'https://as.example',
      peers: [{ type: 'agent-idp', issuer: 'https://agents.example' }],
      capabilities: {
        oauth2Server: { autoRegisterClients: { enabled: true, clients } },
        tokenExchange: tokenExchange.parse({ jwt: { a: { ...issuer, ...settings } } }),
      },
    };
    const resources = { all: () => [], find: () => undefined };
    expect(() => new JwtSubjects(role, new TrustedIssuers(role, resources))).toThrow(message);
  });
}
