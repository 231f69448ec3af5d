import { configFrom } from '#config/load';
import { check, IDP, load, yaml } from './support';

const capabilities = (...args) => load(...args).roles[0].capabilities;
const title = (...args) => capabilities(...args).userAuthentication.loginPage.title;
const TITLE = 'capabilities.user-authentication.login-page.title';
const USERS = 'capabilities.user-authentication.user-registry.preset-users';

describe('keys', () => {
  test.each([
    'capabilities: { oauth2-server: { token: { id-token-expiry: 7 } } }',
    'capabilities: { oauth2Server: { token: { idTokenExpiry: 7 } } }',
    'capabilities: { oauth2_server: { token: { id_token_expiry: 7 } } }',
    'capabilities.oauth2-server: { token.idTokenExpiry: 7 }',
    'roles.as-user-idp.config.oauth2-server.token.id-token-expiry: 7',
  ])('%s', (line) => {
    expect(capabilities(yaml(IDP, line)).oauth2Server.token).toMatchObject({
      idTokenExpiry: 7,
      accessTokenExpiry: 3600,
    });
  });

  test('names in maps keep their spelling and their dots', () => {
    const config = load(
      yaml(
        'roles.My_asUserIdp.issuer: http://localhost:9004',
        'infrastructures.service-discovery.services.shopApi.endpoints: { cart.add-item: /a, "[x.y]": /b }',
      ),
    );
    expect(config.roles).toMatchObject([{ name: 'My_asUserIdp', type: 'as-user-idp' }]);
    expect(config.infrastructures.serviceDiscovery.services.shopApi.endpoints).toEqual({
      'cart.add-item': '/a',
      'x.y': '/b',
    });
  });

  test('a .properties file reads like the YAML', () => {
    const text = `# a comment
open-agent-auth.roles.as-user-idp.issuer = http://localhost:9004
open-agent-auth.${USERS}[0].username=j\\u00fcrgen${'  '}
open-agent-auth.${USERS}[0].password: 012\\
    345
open-agent-auth.security.cors.allowed-origins=https://a.example, https://b.example
#---
spring.config.activate.on-profile=other
open-agent-auth.enabled=false`;
    expect(load({ 'a.properties': text })).toEqual(
      load(
        yaml(
          IDP,
          `${USERS}: [{ username: jürgen, password: 012345 }]`,
          'security.cors.allowed-origins: [https://a.example, https://b.example]',
        ),
      ),
    );
  });

  test('anchors and merge keys work, and other sections are left alone', () => {
    const others = 'app: { page: &page { title: A, subtitle: B }, key: "${UNSET}" }\nserver: { tomcat.threads: 4 }\n';
    const page = capabilities(
      others + yaml(IDP, 'capabilities.user-authentication.login-page: { title: C, <<: *page }'),
    );
    expect(page.userAuthentication.loginPage).toMatchObject({ title: 'C', subtitle: 'B' });
  });

  test('audit may stand at the top, and a choice may be in any case', () => {
    const config = load(yaml(IDP, 'audit: { enabled: TRUE, provider: Database }'));
    expect(config).toMatchObject({
      warnings: [],
      roles: [{ capabilities: { audit: { enabled: true, provider: 'database' } } }],
    });
  });
});

test.each([
  ['null', 'Identity Provider'],
  ['~', 'Identity Provider'],
  ['', 'Identity Provider'],
  ['"null"', 'null'],
  ['0x1F', '0x1F'],
  ['no', 'no'],
  ['${A}', 'from ${A}'],
  ['${UNSET:}', 'Identity Provider'],
  ['${UNSET:${ALSO:http://x:1}}/y', 'http://x:1/y'],
  ['${app.${WHICH}}', 'Shop'],
  ['${app.displayName}', 'Shop'],
  ['${app.region}', 'north'],
  ['${open-agent-auth.roles.as-user-idp.issuer}', 'http://localhost:9004'],
  ['a\\${A}', 'a${A}'],
])('the value %s is %s', (typed, expected) => {
  const file = `app: { display-name: Shop, region: south }\n${yaml(IDP, `${TITLE}: ${typed}`)}`;
  expect(title(file, { A: 'from ${A}', WHICH: 'display-name', APP_REGION: 'north' })).toBe(expected);
});

describe('precedence', () => {
  const variable = { OPEN_AGENT_AUTH_CAPABILITIES_USER_AUTHENTICATION_LOGIN_PAGE_TITLE: 'variable' };
  const given = {
    'application.yml': [
      yaml(IDP, `${TITLE}: file`),
      `spring.profiles: old\n${yaml(`${TITLE}: old`)}`,
      `spring.config.activate.on-profile: "eu & !test"\n${yaml(`${TITLE}: eu`)}`,
    ].join('---\n'),
    'application-prod.yml': yaml(`${TITLE}: prod`),
    'application-test.properties': `open-agent-auth.${TITLE}=test`,
  };

  test.each([
    ['file', {}, {}],
    ['old', {}, { profiles: ['old'] }],
    ['eu', { SPRING_PROFILES_ACTIVE: 'eu' }, {}],
    ['prod', { SPRING_PROFILES_ACTIVE: 'test' }, { profiles: ['prod,old'] }],
    ['test', {}, { profiles: ['prod', 'test', 'eu'] }],
    ['variable', variable, { profiles: ['prod'] }],
    ['a=b', variable, { args: [`--open-agent-auth.${TITLE}=a=b`] }],
  ])('%s wins', (expected, variables, options) => {
    expect(title(given, variables, options)).toBe(expected);
  });

  test('the file can name the profile, and one that matches nothing is warned of', () => {
    const file = `spring.profiles.active: \${STAGE:prod}\n${yaml(IDP)}`;
    expect(title({ ...given, 'application.yml': file })).toBe('prod');
    expect(check(file).warnings).toEqual([expect.stringContaining('the profile "prod" has no document')]);
  });

  test('a placeholder that is overridden need not be set', () => {
    expect(title(yaml(IDP, `${TITLE}: \${UNSET}`), variable)).toBe('variable');
  });

  test('a later list replaces an earlier one whole', () => {
    const file = yaml(IDP, `${USERS}: [{ username: a, password: p, name: A }, { username: b, password: p }]`);
    const prefix = 'OPENAGENTAUTH_CAPABILITIES_USERAUTHENTICATION_USERREGISTRY_PRESETUSERS_0';
    const { userRegistry } = capabilities(file, {
      [`${prefix}_USERNAME`]: 'c',
      [`${prefix}_PASSWORD`]: '${x}',
    }).userAuthentication;
    expect(userRegistry.presetUsers).toEqual([{ username: 'c', password: '${x}', emailVerified: true, groups: [] }]);
  });

  test("variables find a map's keys, or make them", () => {
    const { roles, warnings } = load(yaml('roles.staffLogin: { type: as-user-idp, issuer: "http://localhost:9004" }'), {
      OPEN_AGENT_AUTH_ROLES_STAFF_LOGIN_INSTANCE_ID: 'one',
      OPENAGENTAUTH_PEERS_AGENTIDP_ISSUER: 'https://idp.example',
      OPEN_AGENT_AUTH_PEERS_EU_RESOURCE_SERVER_ISSUER: 'https://shop.example',
      OPEN_AGENT_AUTH_SERVICE_HOST: '10.0.0.1',
      SERVER_PORT: '7000',
      SERVER_SOFTWARE: 'other',
    });
    expect(roles).toMatchObject([{ name: 'staffLogin', instanceId: 'one', port: 7000 }]);
    expect(roles[0].peers.map(({ name }) => name)).toEqual(['staffLogin', 'agent-idp', 'eu-resource-server']);
    expect(warnings).toEqual(['variable OPEN_AGENT_AUTH_SERVICE_HOST: names no setting, and is ignored']);
  });
});

test('an object binds as a file does', () => {
  const section = { roles: { 'as-user-idp': { issuer: '${URL}', port: 7000, trustEmail: true, type: undefined } } };
  const variables = { URL: 'http://localhost:9004', OPEN_AGENT_AUTH_MONITORING_LOGGING_LEVEL: 'WARN' };
  expect(configFrom(section, variables)).toEqual(
    load(yaml(IDP, 'roles.as-user-idp: { port: 7000, trust-email: yes }', 'monitoring.logging.level: warn')),
  );
  expect(() => configFrom({ ...section, enabeld: true }, variables)).toThrow('did you mean enabled?');
});
