import { presetIssuer } from '#config/schema/oidc-provider';
import { check, IDP, yaml } from '../config/support';
import { TENANT } from './stand-ins';

const CLIENT = 'client-id: a, client-secret: b';
const oidc = (fields) => `capabilities.sign-in.oidc.x: { ${CLIENT}, ${fields} }`;
const oauth2 = (fields) => `capabilities.sign-in.oauth2.x: { ${CLIENT}, ${fields} }`;
const endpoint = (fields) => `capabilities.sign-in.endpoints.x: { url: 'https://id.example/login', ${fields} }`;

describe('settings', () => {
  test.each([
    [{ preset: 'google' }, 'https://accounts.google.com'],
    [{ preset: 'entra', tenant: TENANT }, `https://login.microsoftonline.com/${TENANT}/v2.0`],
    [{ preset: 'auth0', issuer: 'https://id.example' }, 'https://id.example/'],
    [{ preset: 'okta', issuer: 'https://id.example/' }, 'https://id.example'],
    [{ issuer: 'https://id.example/' }, 'https://id.example/'],
  ])('%j has the issuer %s', (given, issuer) => {
    expect(presetIssuer(given)).toBe(issuer);
  });

  test.each([
    [oidc('label: X'), /x\.issuer.*is required/],
    [oidc('issuer: http://id.example'), /x\.issuer.*must be https/],
    [oidc('preset: entra'), /x\.tenant.*is required/],
    [oidc('preset: entra, tenant: common'), /x\.tenant.*GUID/],
    [oidc('preset: entra, issuer: https://id.example/common/v2.0'), /x\.issuer.*directory's id/],
    [oidc('preset: keycloak, issuer: https://id.example'), /x\.issuer.*realms/],
    [oidc('preset: okta, issuer: https://acme-admin.okta.com'), /x\.issuer.*admin console/],
    [oidc('issuer: https://id.example, hosted-domains: [a.example]'), /x\.hosted-domains.*needs the preset google/],
    [oauth2('issuer: https://id.example'), /x\.token-endpoint.*is required/],
    [oauth2('preset: github, fields.id: login'), /x\.fields.*set by the preset/],
    [oauth2('preset: github, base-url: http://git.example'), /x\.base-url.*must be https/],
    ['capabilities.sign-in.endpoints.x.url: http://id.example', /x\.url.*must be https/],
    ['capabilities.sign-in.endpoints.x.url: https://a:b@id.example', /x\.url.*no user name/],
    [endpoint(`request.body: '{"a":{{username}},"b":"{{password}}"}'`), /body.*inside quotation marks/],
    [endpoint(`request.body: '{"{{username}}":"{{password}}"}'`), /body.*only in values/],
    [endpoint(`request.body: '{"a":"{{username}}"}'`), /body.*must have/],
    [endpoint(`request.headers.X-User: '{{username}}'`), /X-User.*no placeholder/],
    [endpoint('success.equals: ok'), /equals.*needs success.path/],
    [endpoint('success.status: [302]'), /status.*200 to 299/],
    ['peers.agent-idp.preset: google', /preset.*only for a user IdP/],
    ['peers.agent-user-idp.preset: okta', /issuer.*is required/],
    ['capabilities.oauth2-client.agent-id: a', /agent-secret.*go together/],
  ])('`oaa config check` finds the fault in %s', (line, problem) => {
    expect(check(yaml(IDP, line)).problems.join('\n')).toMatch(problem);
  });
});
