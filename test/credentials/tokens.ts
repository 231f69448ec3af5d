import { createHmac, generateKeyPairSync } from 'node:crypto';
import { SignJWT } from 'jose';
import { BearerMethod } from '#capabilities/callers/credentials/bearer-method';
import { OutsideJwt } from '#capabilities/callers/credentials/outside-jwt';
import { jwtCallers, oidcCallers } from '#config/schema/capabilities/caller-credentials';
import { scratchFile } from '../support/oaa';
import { pass, source, verdict } from './support';

export const SECRET = 'a shared secret of more than 32 bytes';
const DISCOVERY = '/.well-known/openid-configuration';
const now = () => Math.floor(Date.now() / 1000);
const pemOf = ({ publicKey }) => publicKey.export({ type: 'spki', format: 'pem' });

function newKey(kid) {
  const pair = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  return { ...pair, kid, jwk: { ...pair.publicKey.export({ format: 'jwk' }), kid } };
}

export async function bearer(claims = {}, header = {}, key = new TextEncoder().encode(SECRET)) {
  const token = new SignJWT({ iss: 'ci', aud: 'api', sub: 'job', exp: now() + 3000, ...claims });
  return { authorization: `Bearer ${await token.setProtectedHeader({ alg: 'HS256', ...header }).sign(key)}` };
}

export async function provider() {
  const [served, key] = [await source(), newKey('one')];
  Object.assign(served.files, {
    [DISCOVERY]: { issuer: served.url, jwks_uri: `${served.url}/keys` },
    '/keys': { keys: [key.jwk] },
  });
  const token = (claims = {}, { kid, privateKey } = key, header = {}) =>
    bearer({ iss: served.url, scope: 'read write', ...claims }, { alg: 'ES256', kid, ...header }, privateKey);
  return { ...served, key, token };
}

const jwt = (settings, userIdps = []) =>
  new BearerMethod(
    'jwt',
    new OutsideJwt('j', jwtCallers.parse({ issuer: 'ci', audiences: ['api'], ...settings }), userIdps),
  );
const oidc = (issuer, settings = {}) =>
  new BearerMethod('oidc', new OutsideJwt('o', oidcCallers.parse({ issuer, audiences: ['api'], ...settings })), [
    'read',
  ]);

describe('JWTs under a fixed key', () => {
  test.each([
    ['sound', {}, {}, /^job$/],
    ['one audience of several', { aud: ['other', 'api'] }, { typ: 'JWT' }, /^job$/],
    ['expired within the skew', () => ({ exp: now() - 10 }), {}, /^job$/],
    ['a numbered subject', { sub: 42 }, {}, /^42$/],
    ['as token exchange issues it', { client_id: 'c', scope: 'read' }, { typ: 'at+jwt' }, /^job$/],
    ['an access token with a nonce', { nonce: 'n', scope: 'read' }, {}, /^job$/],
    ['another issuer', { iss: 'other' }, {}, /^not mine$/],
    ['expired', { exp: now() - 31 }, {}, /^401 .*expired/],
    ['no exp', { exp: undefined }, {}, /^401 .*exp: is required/],
    ['not valid yet', { nbf: now() + 600 }, {}, /^401 .*not valid yet/],
    ['another audience', { aud: 'ap' }, {}, /^401 .*aud/],
    ['no audience', { aud: undefined }, {}, /^401 .*aud/],
    ['no subject', { sub: undefined }, {}, /^401 .*sub/],
    ['a subject of two lines', { sub: 'a\nb' }, {}, /^401 .*sub/],
    ['another algorithm', {}, { alg: 'HS512' }, /^401 .*algorithm/],
    ...['aoat+jwt', 'wit+jwt', 'wpt+jwt', 'dpop+jwt', 'oaa-peer+jwt'].map((typ) => [typ, {}, { typ }, /^401 .*typ/]),
    ['a grant', { grant: {} }, { typ: 'at+jwt' }, /^401 .*names a grant/],
    ['the scope admin', { scope: 'read admin' }, { typ: 'application/AT+JWT' }, /^401 .*management token/],
    ['an ID token', { nonce: 'n' }, {}, /^401 .*ID token/],
    ['bound to a key', { cnf: { jkt: 'x' } }, {}, /^401 .*bound to a key/],
  ])('%s', async (_name, claims, header, expected) => {
    const token = await bearer(typeof claims === 'function' ? claims() : claims, header);
    expect(await verdict(jwt({ secret: SECRET }), token)).toMatch(expected);
  });

  test.each([
    [{ secret: `${SECRET}!` }, {}, /^401 .*signature/],
    [{ issuer: undefined }, { iss: 'anyone' }, /^job$/],
    [{ issuer: undefined, secret: `${SECRET}!` }, {}, /^not mine$/],
    [{ audiences: [] }, { aud: undefined }, /^job$/],
    [{ audiences: [] }, {}, /^401 .*aud/],
    [{ clockSkewSeconds: 0 }, { exp: now() - 1 }, /^401 .*expired/],
    [{ subjectClaim: 'email' }, { email: 'a@example.com' }, /^a@example.com$/],
    [{ requiredClaims: ['org', 'groups=a=b', 'ok=true'] }, { org: 0, groups: ['x', 'a=b'], ok: true }, /^job$/],
    [{ requiredClaims: ['toString'] }, {}, /^401 .*toString: is required/],
    [{ requiredClaims: ['org=a'] }, { org: 'ab' }, /^401 .*org: does not have/],
  ])('with %j, %j', async (settings, claims, expected) => {
    expect(await verdict(jwt({ secret: SECRET, ...settings }), await bearer(claims))).toMatch(expected);
  });

  test('a token with no scope from a user IdP is an ID token', async () => {
    expect(await verdict(jwt({ secret: SECRET }, ['ci']), await bearer())).toMatch(/^401 .*ID token/);
  });

  const [ec, ed] = [newKey('k'), generateKeyPairSync('ed25519')];
  test.each([
    ['PEM text', pemOf(ec), ec, 'ES256'],
    ['a JWK', JSON.stringify(ec.jwk), ec, 'ES256'],
    [
      'a file from Windows',
      scratchFile('k.pem', Buffer.from(`\ufeff${pemOf(ed).replaceAll('\n', '\r\n')}`, 'utf16le')),
      ed,
      'EdDSA',
    ],
  ])('the public key is %s', async (_name, publicKey, { privateKey }, alg) => {
    expect(await verdict(jwt({ publicKey }), await bearer({}, { alg }, privateKey))).toBe('job');
  });

  test.each(['none', 'HS256'])('a public key is no secret for the algorithm %s', async (alg) => {
    const [, claims] = (await bearer()).authorization.split('.');
    const signed = `${Buffer.from(JSON.stringify({ alg })).toString('base64url')}.${claims}`;
    const authorization = `Bearer ${signed}.${createHmac('sha256', pemOf(ec)).update(signed).digest('base64url')}`;
    expect(await verdict(jwt({ publicKey: pemOf(ec) }), { authorization })).toMatch(/^401 .*algorithm/);
  });

  test.each([
    [{ publicKey: scratchFile('k', ec.privateKey.export({ type: 'pkcs8', format: 'pem' })) }, 'holds a private key'],
    [{ publicKey: pemOf(ec) + pemOf(ed) }, 'not several'],
    [{ publicKey: pemOf(ec), algorithms: ['RS256'] }, 'fits only ES256'],
    [{ publicKey: pemOf(generateKeyPairSync('rsa', { modulusLength: 1024 })) }, 'at least 2048 bits'],
    [{ publicKey: '{"keys":[]}' }, 'or one JWK'],
    [{ publicKey: 'absent.pem' }, 'j.public-key: cannot read absent.pem'],
  ])('a bad key stops the start (%#)', (settings, reason) => expect(() => jwt(settings)).toThrow(reason));
});

describe('access tokens under published keys', () => {
  test.each([
    [{}, /^job$/],
    [{ scope: undefined, scp: 'write read' }, /^job$/],
    [{ scope: undefined, scp: ['read'] }, /^job$/],
    [{ scope: 'reader' }, /^403 the token lacks the scope read/],
    [{ scope: undefined, auth_time: 1 }, /^401 .*ID token/],
  ])('%j', async (claims, expected) => {
    const { url, token } = await provider();
    expect(await verdict(oidc(url), await token(claims))).toMatch(expected);
  });

  test('keys are found by RFC 8414 metadata, or at a JWKS URL', async () => {
    const { url, token, files } = await provider();
    [files['/.well-known/oauth-authorization-server'], files[DISCOVERY]] = [files[DISCOVERY], 404];
    expect(await verdict(oidc(url), await token())).toBe('job');
    expect(await verdict(oidc('ci', { jwksUrl: `${url}/keys` }), await token({ iss: 'ci' }))).toBe('job');
  });

  test('keys rotate, and unknown ones cause one fetch in five seconds', async () => {
    const { url, token, files, asked } = await provider();
    const [method, next] = [oidc(url), newKey('two')];
    expect(await verdict(method, await token())).toBe('job');
    for (const kid of 'abc') expect(await verdict(method, await token({}, newKey(kid)))).toMatch(/^401 .*signature/);
    expect(asked).toEqual([DISCOVERY, '/keys', '/keys']);
    files['/keys'] = { keys: [next.jwk] };
    pass(6);
    expect(await verdict(method, await token({}, next))).toBe('job');
    expect(await verdict(method, await token())).toMatch(/^401 .*signature/);
  });

  test.each([
    ['/keys', 'cut', /^outage$/],
    ['/keys', 502, /^outage$/],
    [DISCOVERY, 'cut', /^outage$/],
    ['/keys', 429, /^503/],
    ['/keys', 404, /^503/],
    ['/keys', '<html>', /^503/],
    [DISCOVERY, { issuer: 'other', jwks_uri: 'http://127.0.0.1/keys' }, /^503/],
  ])('%s gives %j', async (path, answer, expected) => {
    const { url, token, files } = await provider();
    files[path] = answer;
    expect(await verdict(oidc(url), await token())).toMatch(expected);
  });

  test.each([
    [{ iss: 'other' }, /^not mine$/],
    [{ aud: 'other' }, /^401/],
    [{ exp: 1 }, /^401/],
    [{ sub: undefined }, /^401/],
    [{ scope: 'write' }, /^403/],
  ])('in an outage %j is still refused', async (claims, expected) => {
    const { url, token, files } = await provider();
    files['/keys'] = 'cut';
    expect(await verdict(oidc(url), await token(claims))).toMatch(expected);
  });

  test('in an outage another algorithm is still refused', async () => {
    const { url, token, files } = await provider();
    files['/keys'] = 'cut';
    expect(await verdict(oidc(url, { algorithms: ['RS256'] }), await token())).toMatch(/^401 .*algorithm/);
  });

  test('no kid brings about an outage while keys are held', async () => {
    const { url, token, files, key } = await provider();
    files['/keys'].keys.push({ ...key.jwk, kid: 'broken', x: 'AA' });
    const method = oidc(url);
    expect(await verdict(method, await token({}, newKey('broken')))).toMatch(/^503/);
    files['/keys'] = 'cut';
    expect(await verdict(method, await token({}, newKey('unknown')))).toMatch(/^503/);
    expect(await verdict(method, await token({}, newKey('one')))).toMatch(/^401/);
    pass(400);
    expect(await verdict(method, await token())).toBe('job');
    pass(600);
    expect(await verdict(method, await token())).toBe('outage');
  });
});
