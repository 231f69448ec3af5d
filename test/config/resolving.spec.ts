import { parse } from 'yaml';
import { check, IDP, load, yaml } from './support';

const role = (...lines) => load(yaml(...lines)).roles[0];
const peer = (name, ...lines) => role(IDP, ...lines).peers.find((one) => one.name === name);
const SERVER = 'roles.authorization-server.issuer: http://localhost:9005';
const CONSUMERS = 'infrastructures.jwks.consumers';
const SERVICES = 'infrastructures.service-discovery.services';

describe('roles', () => {
  const second = 'roles.agent-user-idp.issuer: http://localhost:9003';

  test.each([
    ['its own', [IDP, 'roles.as-user-idp.port: 1'], {}, [1]],
    ['server.port when it is alone', [IDP], {}, [2]],
    ["its issuer's beside another", [IDP, second], {}, [9004, 9003]],
    ['server.port when it is the chosen one', [IDP, second], { role: 'agent-user-idp' }, [2]],
  ])('the port is %s', (_name, lines, options, ports) => {
    expect(load(`server.port: 2\n${yaml(...lines)}`, {}, options).roles.map(({ port }) => port)).toEqual(ports);
  });

  test('listed capabilities add to the needed ones, and audit may be off unless it is listed', () => {
    expect(role(IDP, 'roles.as-user-idp.capabilities: audit').capabilityNames).toEqual([
      'oauth2-server',
      'user-authentication',
      'audit',
    ]);
    expect(role(SERVER, 'capabilities.audit.enabled: false').capabilities.audit.enabled).toBe(false);
  });

  test.each([
    [[IDP, 'capabilities.oauth2-server.enabled: false'], /:3: .*role "as-user-idp" needs the capability oauth2-server/],
    [
      [IDP, 'roles.as-user-idp.config.user-authentication.enabled: off'],
      /config.user-authentication.enabled: is false/,
    ],
    [
      [IDP, 'roles.as-user-idp.capabilities: [audit]', 'audit.enabled: false'],
      /"as-user-idp" lists the capability audit/,
    ],
    [
      [SERVER, 'capabilities.oauth2-server.par.enabled: false'],
      /par.enabled: is false, but the role "authorization-server"/,
    ],
    [[IDP, 'roles.as-user-idp.capabilities: [oauth2-client]'], /would both serve \/login/],
    [['roles.agent.issuer: http://localhost/app?x'], /must have no query/],
    [['roles.agent.enabled: true'], /roles.agent.issuer: is required/],
    [[IDP, 'peers.partner.issuer: https://p.example'], /peers.partner.type: needs a type/],
    [[IDP, `${CONSUMERS}.agent-idp.enabled: true`], /consumers.agent-idp.issuer: is required/],
  ])('%j is refused', (lines, message) => {
    expect(check(yaml(...lines)).problems).toEqual([expect.stringMatching(message)]);
  });

  test.each([
    [
      ['roles.as-user-idp.issuer: https://a.example', 'roles.agent-user-idp.issuer: https://b.example'],
      'both listen on port 443',
    ],
    [['roles.resource-server.issuer: https://a.example'], 'set open-agent-auth.peers.agent-idp.issuer'],
    [['roles.agent.enabled: false'], 'enables no role'],
    [[IDP, 'enabled: false'], 'enables no role'],
  ])('%j passes the check with a warning, but does not start', (lines, words) => {
    expect(check(yaml(...lines))).toMatchObject({
      problems: [],
      warnings: expect.arrayContaining([expect.stringContaining(words)]),
    });
    expect(() => load(yaml(...lines))).toThrow(words);
  });

  test('a chosen role must exist', () => {
    expect(() => load(yaml(IDP), {}, { role: 'as-user-ipd' })).toThrow('did you mean as-user-idp?');
  });
});

describe('peers', () => {
  test.each([
    ['issuer: https://i.example/', 'https://i.example/', 'https://i.example/.well-known/jwks.json'],
    [
      'jwks-endpoint: https://i.example/t/.well-known/jwks.json',
      'https://i.example/t',
      'https://i.example/t/.well-known/jwks.json',
    ],
    ['jwks-endpoint: https://i.example/keys', 'https://i.example', 'https://i.example/keys'],
  ])('a consumer with %s', (line, issuer, jwksEndpoint) => {
    expect(peer('agent-idp', `${CONSUMERS}.agent-idp.${line}`)).toMatchObject({
      type: 'agent-idp',
      issuer,
      jwksEndpoint,
    });
  });

  test.each([
    ['agent-idp', `${CONSUMERS}.agent-idp: { issuer: "https://i.example", enabled: false }`],
    ['agent-idp', `${SERVICES}.agent-idp.base-url: https://i.example`],
    ['partner', `${CONSUMERS}.partner.issuer: https://i.example`],
  ])('%s is not trusted for %s', (name, line) => {
    expect(peer(name, line)).toBeUndefined();
  });

  test('an entry is short for a consumer and a service, whose endpoints it takes', () => {
    const { peers, infrastructures } = role(
      IDP,
      'peers.agent-idp: { issuer: "https://i.example", trust-domain: "wimse://partner.example" }',
      `${SERVICES}.agent-idp.endpoints: { workload.token-issue: /a, workload.issue: /x, oauth2.token: /b, authorize: /c, jwks: /d, cart: /e }`,
    );
    expect(peers[1]).toMatchObject({ jwksEndpoint: 'https://i.example/d', trustDomain: 'partner.example' });
    expect(peers[1].endpoints).toEqual({ issueWit: '/a', token: '/b', authorize: '/c' });
    expect(infrastructures.jwks.consumers['agent-idp']).toMatchObject({ issuer: 'https://i.example' });
    expect(infrastructures.serviceDiscovery.services['agent-idp']).toMatchObject({
      baseUrl: 'https://i.example',
      endpoints: { cart: '/e' },
    });
  });

  test('a role in the file is a peer with its moved paths', () => {
    const found = peer(
      'agent-idp',
      'roles.agent-idp: { enabled: false, issuer: "https://i.example", config.workload-identity.endpoints.workload.issue: /wit }',
      'infrastructures.jwks.provider.endpoint: /keys',
    );
    expect(found).toMatchObject({ jwksEndpoint: 'https://i.example/keys', endpoints: { issueWit: '/wit' } });
  });

  test('a role with added capabilities stands in for a type that is not configured', () => {
    const both = 'roles.agent-user-idp: { issuer: "http://localhost:9003", capabilities: [workload-identity] }';
    const idps = (...lines) =>
      role(...lines)
        .peers.filter(({ type }) => type === 'agent-idp')
        .map(({ issuer }) => issuer);
    expect(idps(both)).toEqual(['http://localhost:9003']);
    expect(idps(both, 'peers.agent-idp.issuer: https://i.example')).toEqual(['https://i.example']);
  });

  test("only a role on loopback is given the demo's peers", () => {
    const { roles, warnings } = load(
      yaml(
        'roles.resource-server.issuer: http://127.0.0.1:9006',
        'roles.agent-idp.issuer: https://i.example',
        'peers.agent-user-idp.issuer: https://u.example',
      ),
    );
    const servers = roles.map(({ peers }) => peers.find(({ type }) => type === 'authorization-server')?.issuer);
    expect(servers).toEqual(['http://localhost:8085', undefined]);
    expect(warnings).toEqual([
      expect.stringContaining('looked for at http://localhost:8085'),
      expect.stringContaining('roles.agent-idp: needs a peer'),
    ]);
  });
});

test.each([
  'security.csrf.enabled: false',
  'admin.access-control.enabled: false',
  'capabilities.operation-authorization.authorization.require-user-interaction: false',
  'roles.authorization-server.config.oauth2-client.authentication.enabled: false',
  'capabilities.oauth2-client.authentication.exclude-paths: /health,/api/**',
])('%s is accepted with a warning', (line) => {
  const warnings = load(yaml(SERVER, line)).warnings.filter((warning) => !warning.includes('needs a peer'));
  expect(warnings).toEqual([expect.stringContaining(`:3: open-agent-auth.${line.split(':')[0]}: `)]);
});

describe('the older, flat form', () => {
  test.each([
    [
      [
        'role: agent',
        'issuer: http://localhost:9001',
        'trust-domain: wimse://old.example',
        'agent: { enabled: true, oauth-callbacks-redirect-uri: "${open-agent-auth.issuer}/back", authentication.exclude-paths: [/open/**] }',
        'agent.session-mapping: { enabled: true, session-ttl-seconds: 60 }',
        'services.provider: { enabled: true, base-url: "${open-agent-auth.issuer}" }',
        'services.consumers.agent-idp: { base-url: "http://localhost:9002", endpoints: { workload.issue: /wit } }',
        'jwks: { enabled: true, provider.cache-ttl-seconds: 9, consumers.agent-idp.issuer: "http://localhost:9002" }',
      ],
      {
        type: 'agent',
        port: 9001,
        trustDomain: 'old.example',
        capabilities: {
          oauth2Client: { redirectUri: 'http://localhost:9001/back', authentication: { excludePaths: ['/open/**'] } },
        },
        infrastructures: { jwks: { provider: { cacheDurationSeconds: 9 } } },
        peers: expect.arrayContaining([
          expect.objectContaining({ issuer: 'http://localhost:9002', endpoints: { issueWit: '/wit' } }),
        ]),
      },
    ],
    [
      ['role: agent-idp', 'services.provider.endpoints.workload: { create: /a, issue: /b, token-issue: /c, get: /d }'],
      {
        issuer: 'http://localhost:8082',
        capabilities: {
          workloadIdentity: { endpoints: { workload: { create: '/a', reissue: '/b', issue: '/c', retrieve: '/d' } } },
        },
      },
    ],
    [
      ['role: as-user-idp', 'login.enabled: false'],
      { capabilities: { userAuthentication: { loginPage: { enabled: false } } } },
    ],
  ])('is translated: %#', (lines, expected) => {
    expect(role(...lines)).toMatchObject(expected);
  });

  test('the warning shows a file that means the same', () => {
    const old = load(
      yaml(
        'role: authorization-server',
        'issuer: http://localhost:9005',
        'authorization-server.par: { enabled: true, endpoint: /push }',
        'services.provider.endpoints.oauth2.authorize: /go',
      ),
    );
    const shown = old.warnings.find((warning) => warning.includes('flat form')).replace(/.*\n/, '');
    expect(parse(shown)['open-agent-auth'].capabilities['oauth2-server'].par).toEqual({
      enabled: true,
      endpoint: '/push',
    });
    expect(load(shown).roles).toEqual(old.roles);
  });
});
