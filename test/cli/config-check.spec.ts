import { files, IDP, yaml } from '../config/support';
import { oaa } from '../support/oaa';

async function check(text, ...args) {
  const command = oaa(['config', 'check', files(text), ...args]);
  return { code: await command.exited, stdout: command.stdout, lines: command.stderr.trim().split('\n') };
}

const matching = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));

test('what would stop a start on this machine is a warning, with its line', async () => {
  const { code, stdout, lines } = await check(
    `server.ssl.key-store: absent.p12\n${yaml(
      'roles.as-user-idp.issuer: http://idp.example',
      'capabilities.user-authentication.user-registry.preset-users: [{ username: a, password: admin123 }]',
      'capabilities.user-authentication.login-page.template: absent.html',
      'roles.resource-server.issuer: http://localhost:8086',
      'capabilities.gateway.http: { url: "http://localhost:9000", openapi: absent.yml }',
    )}`,
  );
  expect(lines).toEqual(
    matching(
      /^warning: .*:1: server.ssl: key-store: cannot read absent.p12/,
      /^warning: .*:3: .*will not start.*holds a demo secret/,
      /^warning: .*:3: .*master-key must be set/,
      /^warning: .*:3: .*must be https/,
      /^warning: .*:5: .*login-page.template: cannot read absent.html/,
      /^warning: .*:6: .*needs a peer of type agent-idp/,
      /^warning: .*:6: .*needs a peer of type authorization-server/,
      /^warning: .*:7: .*gateway.http.openapi: cannot read absent.yml/,
    ),
  );
  expect([code, stdout]).toEqual([0, expect.stringContaining('with 8 warnings, but would not start here')]);
});

test('server.ssl settings that can never work are errors', async () => {
  const { code, lines } = await check(`server.ssl.client-auth: need\n${yaml(IDP)}`, '--server.ssl.enabled=true');
  expect([code, lines]).toEqual([
    1,
    matching(/^error: .*needs either key-store/, /need takes trust-certificate/, /^2 problems/),
  ]);
});

test('any dotted argument is a property that can fill a placeholder', async () => {
  const file = `app.ttl: 77\n${yaml(IDP, 'capabilities.oauth2-server.token.access-token-expiry: ${app.ttl}')}`;
  const { stdout, lines } = await check(
    file,
    '--app.ttl=5',
    '--logging.level.root=debug',
    '--output=json',
    '--profile=v1.0',
  );
  expect(JSON.parse(stdout)['open-agent-auth'].capabilities['oauth2-server'].token['access-token-expiry']).toBe(5);
  expect(lines.toSorted()).toEqual(
    matching(/the profile "v1.0" has no document/, /--logging.level.root names no setting/),
  );
});
