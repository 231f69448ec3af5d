import { AgentClient, buildPolicy } from 'open-agent-auth/agent';
import { stringify } from 'yaml';
import { createDatabase, query } from '../support/database';
import { demoUrls } from '../support/demo';
import { oaa, scratch, scratchFile } from '../support/oaa';
import { now, REDIRECT_URI } from '../support/outside-client';
import { freePortBase } from '../support/ports.mjs';
import { Visitor } from '../support/visitor';
import { EMAIL, SECRET, signed, startStandIns } from './stand-ins';

/** The demo with no user IdP of its own: agents' users are at Entra, and approvers at Keycloak or by any method. */
function settingsFor({ origin, issuers }) {
  const client = { 'client-id': 'approvals', 'client-secret': SECRET, 'trust-email': true };
  const at = (preset, more) => ({ preset, issuer: issuers[preset], ...client, ...more });
  const methods = {
    oidc: {
      plain: { issuer: issuers.plain, ...client, 'groups-claim': 'access.roles', 'second-factor-acr': 'gold' },
      misspelt: { issuer: issuers.auth0.slice(0, -1), ...client },
      unused: { issuer: `${origin}/nowhere`, ...client },
      google: at('google'),
      workspace: at('google', { 'hosted-domains': ['example.com'] }),
      entra: at('entra', { 'second-factor-acr': 'c1' }),
      okta: at('okta', { 'own-callback': true, scopes: ['email', 'groups'] }),
      auth0: at('auth0', { issuer: issuers.auth0.slice(0, -1), 'groups-claim': 'https://example.com/groups' }),
      keycloak: at('keycloak', { 'second-factor-acr': '2' }),
    },
    oauth2: {
      github: { preset: 'github', 'base-url': `${origin}/github`, ...client },
      social: {
        ...{ issuer: `${origin}/social`, 'sends-iss': true, ...client },
        'authorization-endpoint': `${origin}/social/authorize`,
        'token-endpoint': `${origin}/social/token`,
        'user-endpoint': `${origin}/social/me`,
        fields: { id: 'data.uid', email: 'data.mail', 'email-verified': 'data.confirmed', groups: 'data.teams' },
      },
    },
    endpoints: {
      corp: {
        ...{ url: `${origin}/corp/login`, label: 'Example Corp', 'trust-email': true },
        request: {
          body: '{"login":{"name":"CORP\\\\{{username}}","secret":"{{password}}"},"version":2}',
          headers: { 'X-Api-Key': 'the-api-key' },
        },
        success: { path: 'code', equals: 0 },
        fields: {
          id: 'user.number',
          email: 'user.mail',
          'email-verified': 'user.checked',
          name: 'user.name',
          groups: 'user.teams',
          'second-factor': 'user.otp',
        },
        page: { 'username-label': 'Staff number', 'remember-seconds': 86400, 'forgot-password-url': `${origin}/reset` },
      },
      legacy: {
        ...{ url: `${origin}/legacy/login?v=1`, 'trust-email': true },
        request: { format: 'form', body: 'user={{username}}&pw={{password}}&realm=staff' },
      },
    },
  };
  const strength = ['user-idp', ...Object.values(methods).flatMap(Object.keys)];
  const agent = {
    'client-id': 'chat-app-id',
    'client-secret': SECRET,
    'agent-id': 'sample-agent',
    'agent-secret': 'sample-agent-secret',
  };
  return {
    capabilities: { audit: { 'anonymous-refusals-per-minute': 1000 } },
    peers: {
      'agent-user-idp': {
        ...{ preset: 'entra', issuer: issuers.entra, 'trust-email': true },
        'client-ids': {
          'sample-agent': 'chat-app-id',
          'demo-script': 'script-app-id',
          'oaa-connect': 'desktop-app-id',
        },
      },
      'as-user-idp': { preset: 'keycloak', issuer: issuers.keycloak, 'trust-email': true },
    },
    roles: {
      'agent-user-idp': { enabled: false },
      'as-user-idp': { enabled: false },
      agent: { config: { 'oauth2-client': agent } },
      'authorization-server': {
        config: {
          'oauth2-client': { 'client-id': 'approvals', 'client-secret': SECRET },
          'sign-in': { ...methods, strength, subject: 'id' },
        },
      },
    },
  };
}

export const world = {};

export async function startWorld() {
  const base = await freePortBase();
  const [urls, databaseUrl] = [demoUrls(base), await createDatabase()];
  const standIns = await startStandIns(urls);
  Object.assign(world, urls, { standIns, sql: (sql, values) => query(databaseUrl, sql, values) });
  const file = scratchFile(
    'oaa.yml',
    stringify({ 'open-agent-auth': settingsFor(standIns) }, { aliasDuplicateObjects: false }),
  );
  const args = ['demo', '--config', file, '--port-base', base, '--data-dir', scratch(), '--database-url', databaseUrl];
  world.process = await oaa(args).printed('Press Ctrl-C');
  world.callsAtStart = standIns.calls.map(({ path }) => path);
  world.script = new AgentClient({
    ...{ agentId: 'demo-script', agentSecret: 'demo-script-secret', redirectUri: REDIRECT_URI },
    ...{ agentIdp: urls.agentIdp, authorizationServer: urls.server },
  });
}

export const loginUrl = (method, wish = '') =>
  `${world.server}/login/methods?method=${method}&return_to=/account&${wish}`;

/** Signs a new browser in, with the stand-ins changed by `next`. */
export async function signIn(method, next = {}) {
  world.standIns.next = next;
  const browser = new Visitor();
  return { browser, page: await browser.visitAs('alice', loginUrl(method)) };
}

export const isSignedIn = async (browser) => (await browser.request(`${world.server}/account`)).status === 200;

/** As Entra would give it to the script. */
export const scriptIdToken = (claims = {}, key = undefined) =>
  signed(
    {
      iss: world.standIns.issuers.entra,
      aud: 'script-app-id',
      sub: 'pairwise',
      oid: 'alice-oid',
      iat: now(),
      exp: now() + 600,
      email: EMAIL,
      xms_edov: true,
      ...claims,
    },
    key,
  );

export const propose = async (idToken, more = {}) =>
  world.script.request({
    idToken: await idToken,
    resource: world.shop,
    policy: buildPolicy({ operation: 'search_products' }),
    ...more,
  });

/** Has the browser approve for the agent's user, who is known by a verified email. Gives the approver as recorded. */
export async function approverOf(browser, idToken = scriptIdToken()) {
  const page = await browser.visit((await propose(idToken)).url, {
    stopAt: ({ search }) => search.includes('return_to'),
  });
  // Someone who is not recognised is sent to sign in another way.
  if (page.next) return undefined;
  await browser.submit(page, { action: 'approve' });
  const latest =
    'SELECT approver FROM oaa_grants JOIN oaa_proposals USING (role, id) ORDER BY created_at DESC, approved_at DESC LIMIT 1';
  return (await world.sql(latest))[0].approver;
}

export async function lastRecord(type) {
  const rows = await world.sql(
    `SELECT body FROM oaa_audit_records WHERE role = 'authorization-server' AND body::jsonb->>'type' = $1 ORDER BY time DESC, seq DESC LIMIT 1`,
    [type],
  );
  return JSON.parse(rows[0].body);
}
