import { stringify } from 'yaml';
import { checkConfig } from '#config/check';
import { startChecks } from '../../dist/apps/cli/start-checks.js';
import { scratchFile } from '../support/oaa';

const LONG = 'hush'.repeat(8);

function check(callers, variables = {}) {
  const role = { issuer: 'http://localhost:8086', config: { callers } };
  return checkConfig(
    scratchFile('a.yml', stringify({ 'open-agent-auth': { roles: { 'resource-server': role } } })),
    variables,
    {},
    startChecks,
  );
}

const keys = (value, rest = {}) => ({ 'api-key': { a: { keys: value, ...rest } } });
const user = (password, username = 'u') => ({ basic: { b: { users: [{ username, password }] } } });
const oidc = (settings) => ({ oidc: { o: { issuer: 'https://idp.example', audiences: ['api'], ...settings } } });

describe('settings', () => {
  test('secrets are masked', () => {
    const report = check(
      { ...keys('${KEYS}'), ...user('hush'), jwt: { j: { secret: LONG } } },
      { KEYS: 'hush:a, hush2:b' },
    );
    expect(report.problems).toEqual([]);
    expect(JSON.stringify(report)).not.toContain('hush');
    expect(JSON.stringify(report)).toContain('"keys":"******"');
  });

  test('a check of the settings finds what would stop the start', () => {
    const { warnings, stopsStart } = check({
      jwt: { j: { 'public-key': 'absent.pem' } },
      mtls: { m: { ca: 'a.pem' } },
    });
    expect(stopsStart).toBe(true);
    expect(warnings.join()).toMatch(/jwt\.j: public-key: cannot read absent\.pem.*mtls\.m: needs either/);
  });

  test.each([
    [keys(''), 'keys: is required'],
    [keys(','), 'must have an entry'],
    ...['hush', 'hush:', ':hush', 'hush:a;hush2:b', 'hu sh:a', 'hushé:a'].map((text) => [
      keys(text),
      'must be key:name',
    ]),
    [keys('hush:a,hush:b'), 'has a key twice'],
    [keys('hush:a', { holders: [{ name: 'b' }] }), 'has no key'],
    [keys('hush:a', { header: 'X Key' }), 'name of a header'],
    [{ basic: { b: { users: [] } } }, 'must have an entry'],
    [user(''), 'password'],
    [user('hush', 'a:b'), 'no colon'],
    [user('$argon2id$v=19$m=19456,t=2,p=1$hush'), 'must be a whole hash'],
    [user('$2b$10$hush'), 'not of Argon2id'],
    [{ jwt: { j: { issuer: 'a' } } }, 'needs either secret or public-key'],
    [{ jwt: { j: { secret: 'hush' } } }, 'at least 32 bytes'],
    [{ jwt: { j: { secret: LONG, algorithms: ['HS512'] } } }, 'at least 64 bytes'],
    [{ jwt: { j: { secret: LONG, algorithms: ['HS256', 'RS256'] } } }, 'with a secret'],
    [{ jwt: { j: { secret: LONG, algorithms: ['none'] } } }, 'must be one of'],
    [{ jwt: { j: { secret: LONG, 'public-key': 'k.pem' } } }, 'another key is set'],
    [{ jwt: { j: { 'public-key': '{"d":"hush"}' } } }, 'holds a private key'],
    [oidc({ audiences: undefined }), 'audiences: is required'],
    [oidc({ issuer: 'http://idp.example' }), 'must be an https URL'],
    [oidc({ 'jwks-url': 'http://idp.example/keys' }), 'must be https'],
    [oidc({ algorithms: ['HS256'] }), 'none of these without'],
  ])('%j is refused', (callers, reason) => {
    const problems = check(callers).problems.join('\n');
    expect(problems).toContain(reason);
    expect(problems).not.toContain('hush');
  });
});
