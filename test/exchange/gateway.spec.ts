import { once } from 'node:events';
import { createServer } from 'node:http';
import { scratchFile } from '../support/oaa';
import { administrator } from '../support/operators';
import { newKey } from '../support/outside-client';
import { demoSettings, serveDemoWith } from '../support/platform';
import { samlIdp } from '../support/saml-idp';
import { languageTests } from './cedar-language';
import { policyTests } from './cedar-policies';
import { generatedTests } from './generated';
import { CORP, exchangeTests, GRANT } from './token-exchange';

const world = { demo: {}, key: await newKey(), idp: samlIdp() };

const upstream = createServer(({ headers }, response) =>
  response.setHeader('content-type', 'application/json').end(JSON.stringify({ user: headers['x-user-id'] })),
);

const LOCAL_POLICY = 'permit (principal, action, resource) unless { resource == Operation::"closed" };';

beforeAll(async () => {
  await once(upstream.listen(0, '127.0.0.1'), 'listening');
  const { clients } = demoSettings().roles['authorization-server'].config['oauth2-server']['auto-register-clients'];
  const client = (id) => ({ 'client-id': id, 'client-secret': `${id}-secret`, 'grant-types': [GRANT] });
  const terms = { resources: ['resource-server'], scopes: ['read', 'write'] };
  world.near = `http://127.0.0.1:${upstream.address().port}`;
  world.nearIdp = samlIdp({ entityId: `${world.near}/idp`, ssoUrl: `${world.near}/sso`, keys: world.idp.keys });
  const near = { ...terms, clients: ['portal'], claims: { groups: 'groups' } };
  const demo = await serveDemoWith((urls) => ({
    'roles.authorization-server.config.oauth2-server.auto-register-clients.clients': [
      ...clients,
      ...['portal', 'bridge', 'idle'].map(client),
    ],
    'roles.authorization-server.config.token-exchange': {
      jwt: {
        corp: {
          ...{ issuer: CORP, 'public-key': JSON.stringify(world.key.jwk), audiences: ['oaa'] },
          ...{ ...terms, clients: ['portal'], claims: { cost_center: 'dept' } },
        },
        near: { issuer: world.near, 'public-key': JSON.stringify(world.key.jwk), audiences: ['oaa'], ...near },
      },
      saml: {
        nearSaml: { metadata: world.nearIdp.metadataFile, ...near },
        partner: {
          metadata: world.idp.metadataFile,
          ...terms,
          clients: ['portal', 'bridge'],
          claims: { groups: 'memberOf' },
        },
      },
    },
    'roles.resource-server.config.callers': {
      oidc: { exchanged: { issuer: urls.server, audiences: [urls.shop], 'required-scopes': ['read'] } },
      'api-key': { keys: { keys: ['key-of-ann:ann', 'key-of-bob:bob'], holders: [{ name: 'ann', roles: ['admin'] }] } },
      policies: [scratchFile('local.cedar', LOCAL_POLICY)],
    },
    'roles.resource-server.config.gateway.http': {
      url: `http://127.0.0.1:${upstream.address().port}`,
      callers: ['exchanged', 'keys'],
      routes: [
        { name: 'public', path: '/api/public/{page}' },
        { name: 'private', path: '/api/private' },
        { name: 'closed', path: '/api/closed' },
      ],
    },
  }));
  Object.assign(world.demo, demo);
  world.admin = await administrator(demo);
});

afterAll(() => upstream.close());

describe('Cedar', languageTests);
describe('a policy in Cedar', () => policyTests(world));
describe('token exchange', () => exchangeTests(world));
describe('generated input', () => generatedTests(world));
