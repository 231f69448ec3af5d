import { once } from 'node:events';
import { createServer } from 'node:http';
import { localhostCertificate } from '../support/certificate';
import { scratch, scratchFile } from '../support/oaa';
import { serveDemoWith } from '../support/platform';
import { SAML, samlIdp } from '../support/saml-idp';
import { callers } from './callers';
import { generated } from './generated';
import { base64, partnerOf } from './partner';
import { responses } from './responses';
import { settings } from './settings';
import { MFA, signIn } from './sign-in';

const folder = scratch();
const idp = samlIdp({ folder });
const world = {
  idp,
  /** The same IdP, with the key that it will change to. */
  nextIdp: samlIdp({ folder }),
  stranger: samlIdp({ folder, entityId: 'https://other.example/saml' }),
  partners: {},
  loginUrl: (name, query = '') => `${world.platform.server}/login/methods?method=${name}&return_to=/account${query}`,
  async lastSignIn() {
    const started = `SELECT body FROM oaa_audit_records WHERE body LIKE '%"session.started"%' ORDER BY time DESC, seq DESC`;
    return JSON.parse((await world.platform.sql(started))[0].body);
  },
};

/** The IdP's page for Chrome at /sso, and otherwise an upstream that tells what it was sent. */
const outside = createServer(async (request, response) => {
  const url = new URL(request.url, 'http://127.0.0.1');
  if (url.pathname !== '/sso')
    return response.setHeader('content-type', 'text/plain').end(JSON.stringify(request.headers));
  const { answer, relayState } = await world.partners.staff.read(url);
  response.setHeader('content-type', 'text/html').end(`<form method="post" action="${world.partners.staff.acs}">
    <input type="hidden" name="SAMLResponse" value="${base64(answer())}">
    <input type="hidden" name="RelayState" value="${relayState}"><button>Continue</button></form>`);
});

beforeAll(async () => {
  await once(outside.listen(0, '127.0.0.1'), 'listening');
  const outsideUrl = `http://127.0.0.1:${outside.address().port}`;
  const ours = localhostCertificate();
  const metadata = idp.metadataFile;
  world.nearIdp = samlIdp({ folder, entityId: `${outsideUrl}/idp`, ssoUrl: `${outsideUrl}/sso`, keys: idp.keys });
  const near = { metadata: world.nearIdp.metadataFile };
  const ourKeys = { certificate: scratchFile('sp.pem', ours.cert), 'private-key': scratchFile('sp.key', ours.key) };
  world.platform = await serveDemoWith((urls) => ({
    'roles.agent.enabled': false,
    'roles.authorization-server.config.admin.operators': [
      { id: `group:${idp.entityId}|admins`, roles: ['platform-admin'] },
    ],
    'roles.authorization-server.config.sign-in': {
      default: 'corp',
      saml: {
        corp: {
          metadata,
          attributes: { email: 'mail' },
          'emails-verified': true,
          'trust-email': true,
          'second-factor-classes': [MFA],
        },
        keyed: {
          'entity-id': idp.entityId,
          'sso-url': 'https://idp.example/sso',
          certificates: [idp.certificateFile, world.nextIdp.certificateFile],
          'service-provider': {
            'entity-id': 'urn:example:approvals',
            'name-id-format': `${SAML}:nameid-format:persistent`,
            ...ourKeys,
          },
        },
        near: { ...near, 'service-provider': ourKeys },
      },
    },
    'roles.portal': {
      type: 'resource-server',
      issuer: (world.portal = urls.agent),
      config: {
        gateway: {
          http: {
            url: outsideUrl,
            callers: ['staff', 'near'],
            routes: [
              { name: 'read', path: '/reports', query: { year: 'integer' } },
              { name: 'write', method: 'POST', path: '/reports' },
            ],
          },
        },
        callers: {
          saml: {
            staff: {
              metadata,
              'sso-url': `${outsideUrl}/sso`,
              claims: { groups: 'memberOf' },
              'session-seconds': 1800,
            },
            near: { ...near, claims: { groups: 'groups' } },
            byUid: { metadata, 'subject-attribute': 'uid' },
          },
          claims: ['groups'],
          'forward-auth': { callers: ['staff'] },
        },
      },
    },
    security: { 'trusted-proxies': ['loopback'], 'rate-limit': { enabled: false } },
  }));
  for (const name of ['corp', 'keyed'])
    world.partners[name] = await partnerOf(idp, `${world.platform.server}/login/saml/${name}`);
  for (const name of ['staff', 'byUid'])
    world.partners[name] = await partnerOf(idp, `${world.portal}/auth/saml/${name}`);
});

afterAll(() => outside.close());

describe('a SAML response', () => responses(world));
describe('signing in by SAML', () => signIn(world));
describe('a SAML session at a resource server', () => callers(world));
describe('generated input', () => generated(world));
describe('SAML settings and bare assertions', () => settings(world));
