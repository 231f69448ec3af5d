import { check, IDP, load, yaml } from './support';

const withServer = (server, variables) => check(`server: ${server}\n${yaml(IDP)}`, variables);

describe('keys under server that have no effect', () => {
  test.each([
    [
      '{ ssl: { key-store: a, key-store-pasword: b } }',
      'ssl.key-store-pasword: there is no such setting; did you mean key-store-password?',
    ],
    ['{ ssl: { enabled: false, key-stor: a } }', 'did you mean key-store?'],
    ['{ ssl: { key-store: a, enabledProtocols: [TLSv1.2, TLSv1.3] } }', 'ssl.enabled-protocols: is not applied'],
    ['{ ssl: { key-store: a, ciphers: b } }', 'ssl.ciphers: is not applied'],
    ['{ ssl: { key-store: a, trust-store: b } }', 'and set trust-certificate'],
    ['{ drain.grace-second: 3 }', 'did you mean grace-seconds?'],
    ['{ servlet.context-path: /app }', 'server.servlet.context-path: is not applied'],
    ['{ tls.key-store: a }', 'did you mean server.ssl.key-store?'],
  ])('%s gives a warning', (server, words) => {
    expect(withServer(server)).toMatchObject({ problems: [], warnings: [expect.stringContaining(words)] });
  });

  test.each([
    ['{ ssl.key-stor: a }', {}, 'application.yml:1: server.ssl.key-stor: there is no such setting'],
    ['{ ssl.bundle: web }', {}, 'server.ssl.bundle: is not applied'],
    ['{}', { SERVER_SSL_KEY_STOR: 'a' }, 'variable SERVER_SSL_KEY_STOR'],
  ])('%s with %j would leave plain HTTP, and is an error', (server, variables, words) => {
    expect(withServer(server, variables).problems).toEqual([expect.stringContaining(words)]);
  });

  test('variables are told of too, and the rest is left alone', () => {
    const variables = { SERVER_SERVLET_CONTEXT_PATH: '/app', SERVER_NAME: 'a' };
    expect(withServer('{ tomcat.threads: 4, servlet.context-path: / }', variables).warnings).toEqual([
      expect.stringContaining('variable SERVER_SERVLET_CONTEXT_PATH: server.servlet.context-path'),
    ]);
  });
});

describe('spring.profiles', () => {
  const dirs = Object.fromEntries(
    ['a', 'b', 'default'].map((name) => [`application-${name}.yml`, yaml(`infrastructures.data-dir: ${name}`)]),
  );
  const given = (profiles) => ({ 'application.yml': `spring.profiles: ${profiles}\n${yaml(IDP)}`, ...dirs });

  test.each([
    ['{ include: a }', {}, {}, 'a'],
    ['{ include: [b, a] }', {}, {}, 'a'],
    ['{ include: a, active: b }', {}, {}, 'b'],
    ['{ include: a }', {}, { profiles: ['b'] }, 'b'],
    ['{ default: a }', {}, {}, 'a'],
    ['{ default: a, include: b }', {}, {}, 'b'],
    ['{ default: a }', { SPRING_PROFILES_DEFAULT: 'b' }, {}, 'b'],
    ['{ default: a }', {}, { args: ['--spring.profiles.include=b'] }, 'b'],
    ['{ group.all-in: [a, b] }', {}, {}, 'default'],
    ['{ group.all-in: [a, b] }', {}, { profiles: ['all-in'] }, 'b'],
    ['{ active: b, group: { a: b, b: a } }', {}, {}, 'a'],
  ])('%s with %j and %j ends in %s', (profiles, variables, options, dataDir) => {
    expect(load(given(profiles), variables, options)).toMatchObject({ infrastructures: { dataDir }, warnings: [] });
  });

  test("in a profile's own file it gives a warning", () => {
    const { warnings } = check({ ...given('{ active: a }'), 'application-a.yml': 'spring.profiles.include: b' });
    expect(warnings).toEqual([expect.stringContaining("application-a.yml:1: a profile's document cannot choose")]);
  });
});

describe("a service's base-url", () => {
  const agent = (...lines) => load(yaml('role: agent', 'issuer: http://localhost:9001', ...lines));
  const idpsOf = ({ roles }) => roles[0].peers.filter(({ type }) => type === 'agent-idp').map(({ issuer }) => issuer);
  const flat = 'services.consumers.agent-idp.base-url: http://localhost:9002';

  test('names a peer in the flat form, as the warning shows', () => {
    const config = agent(flat);
    expect(idpsOf(config)).toEqual(['http://localhost:9002']);
    const shown = config.warnings.find((warning) => warning.includes('flat form')).replace(/.*\n/, '');
    expect(load(shown).roles).toEqual(config.roles);
  });

  test.each([
    'jwks.consumers.agent-idp.issuer: https://idp.example',
    'jwks.consumers.agent-idp.jwks-endpoint: https://idp.example/.well-known/jwks.json',
    'peers.ours: { type: agent-idp, issuer: "https://idp.example" }',
  ])('is only an address beside %s', (line) => {
    expect(idpsOf(agent(flat, line))).toEqual(['https://idp.example']);
  });

  test.each(['infrastructures.service-discovery.services.agent-idp', 'services.consumers.agent-idp-proxy'])(
    'gives no trust at %s, and a warning says so',
    (entry) => {
      const config = agent(`${entry}.base-url: http://localhost:9002`);
      expect(idpsOf(config)).toEqual(['http://localhost:8082']);
      expect(config.warnings).toContainEqual(expect.stringContaining('is an address, and gives no trust'));
    },
  );
});
