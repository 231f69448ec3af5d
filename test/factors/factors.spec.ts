import { randomUUID } from 'node:crypto';
import { Module } from '@nestjs/common';
import { Sessions } from '#capabilities/oauth2-client/sessions';
import { OAuth2Server } from '#capabilities/oauth2-server/oauth2-server';
import { APP_USERS } from '#capabilities/user-authentication/user-registry';
import { configFrom } from '#config/load';
import { startPlatform } from '#roles/platform';
import { createDatabase, query } from '../support/database';
import { demoUrls, demoVariables } from '../support/demo';
import { oaa, scratch } from '../support/oaa';
import { administrator } from '../support/operators';
import { demoSettings, set } from '../support/platform';
import { freePortBase } from '../support/ports.mjs';
import { formOf } from '../support/visitor';
import { codeSuite } from './codes';
import { generatedSuite } from './generated';
import { passkeySuite } from './passkeys';
import { asksForPassword, Person, STEP_UP, totp } from './support';

const IDP = 'agent-user-idp';

const zoe = { subject: 'z-1', username: 'zoe\u202e' };
const registry = {
  authenticate: async (username, password) => (username === 'zoe' && password === 'password123' ? zoe : undefined),
  find: async (subject) => (subject === zoe.subject ? zoe : undefined),
};

@Module({})
class App {}
const appUsers = {
  module: App,
  global: true,
  providers: [{ provide: APP_USERS, useValue: registry }],
  exports: [APP_USERS],
};

const site = {};
const running = [];

/** One IdP has presets and a directory, the other an app's registry, and the authorization server users of its own. */
async function start(names, changes = {}) {
  const settings = demoSettings();
  const { config: agents } = settings.roles[IDP];
  set(settings, 'roles.as-user-idp.config.oauth2-server', agents['oauth2-server']);
  set(settings, 'roles.authorization-server.capabilities', ['user-authentication']);
  set(
    settings,
    'roles.authorization-server.config.user-authentication',
    structuredClone(agents['user-authentication']),
  );
  for (const [path, value] of Object.entries(changes)) set(settings, path, value);
  const config = configFrom(settings, demoVariables(site));
  const infrastructures = { ...config.infrastructures, dataDir: site.dataDir, database: { url: site.databaseUrl } };
  const roles = config.roles.filter(({ name }) => names.includes(name));
  const platform = await startPlatform({ ...config, infrastructures, roles }, { 'as-user-idp': { module: appUsers } });
  running.push(platform);
  return platform;
}

beforeAll(async () => {
  const base = await freePortBase();
  Object.assign(site, demoUrls(base), { base, dataDir: scratch(), databaseUrl: await createDatabase() });
  const { apps } = await start([IDP, 'as-user-idp', 'authorization-server']);
  const requestOf = async (person) => ({ headers: { cookie: await person.cookies.getCookieString(person.issuer) } });
  Object.assign(site, {
    api: await (await administrator(site)).at(IDP),
    sql: (sql, values) => query(site.databaseUrl, sql, values),
    async newPerson(username = randomUUID()) {
      const { subject } = (await site.api.post('/users', { username, password: 'password123' })).body;
      return Object.assign(new Person(site.agentUserIdp, username), { subject });
    },
    async recordsOf({ issuer, subject }) {
      const records = (await site.sql('SELECT body FROM oaa_audit_records')).map(({ body }) => JSON.parse(body));
      return records.filter(({ user }) => user === `${issuer}|${subject}`).map(({ type }) => type);
    },
    localUser: async (person) =>
      (
        await apps
          .get('authorization-server')
          .get(Sessions)
          .current(await requestOf(person))
      ).user,
    async ageSession(person, seconds) {
      const { value } = (await person.cookies.getCookies(person.issuer)).find(({ key }) => key.endsWith('_sso'));
      const session = await apps.get(IDP).get(OAuth2Server).provider.Session.find(value);
      session.loginTs -= seconds;
      await session.persist();
    },
  });
});
afterAll(() => Promise.all(running.map((platform) => platform.stop())));

describe('codes', () => codeSuite(site));
describe('passkeys', () => passkeySuite(site));
describe('generated input', () => generatedSuite(site));

test("a name from an app's registry cannot reorder the page", async () => {
  const person = new Person(site.asUserIdp, 'zoe');
  expect((await person.visitAs('zoe', person.security)).text).toContain('zoe⟨U+202E⟩');
});

test('an operator resets factors, which ends the sessions that were made with them', async () => {
  const person = await site.newPerson('heidi');
  await person.addApp();
  const { body } = await site.api.get(`/users/${person.subject}/factors`);
  expect(body).toMatchObject({ factors: [{ kind: 'totp' }], recoveryCodes: 10 });
  const command = oaa(['user', 'reset-factors', 'heidi', '--role', IDP], (await administrator(site)).env);
  expect([await command.exited, command.stderr]).toEqual([0, '']);
  expect((await person.authorize({ prompt: 'none' })).next.searchParams.get('error')).toBe('login_required');
  expect((await person.claims(await person.authorize())).acr).toBe('password');
  expect(await site.recordsOf(person)).toContain('factor.reset');
  expect((await site.api.delete('/users/nobody/factors')).status).toBe(404);
});

test("a deleted user's factors go with them", async () => {
  const person = await site.newPerson();
  await person.addApp();
  await site.api.delete(`/users/${person.subject}`);
  expect(await site.sql('SELECT FROM oaa_second_factors WHERE subject = $1', [person.subject])).toEqual([]);
});

describe('a replica that has second factors switched off, and no bob', () => {
  let replica, apps;
  beforeAll(async () => {
    apps = {};
    for (const name of ['alice', 'bob']) apps[name] = await new Person(site.agentUserIdp, name).addApp();
    replica = `http://localhost:${site.base + 1}`;
    await start([IDP], {
      'roles.agent.port': site.base + 2,
      'roles.agent-idp.port': site.base + 3,
      [`roles.${IDP}.port`]: site.base + 1,
      'capabilities.user-authentication.second-factors.enabled': false,
      [`roles.${IDP}.config.user-authentication.user-registry.preset-users`]: [
        { username: 'alice', password: 'password123' },
      ],
    });
  });

  test('still asks for a factor, and of two replicas only one takes a code', async () => {
    const people = [site.agentUserIdp, replica].map((issuer) => new Person(issuer, 'alice'));
    const pages = await Promise.all(people.map((person) => person.visitAs('alice', `${person.issuer}/login`)));
    expect(pages.map((page) => 'ticket' in formOf(page).hidden)).toEqual([true, true]);
    const code = totp(apps.alice.key, 1);
    const answers = await Promise.all(people.map((person, n) => person.submit(pages[n], { code })));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 400]);
  });

  test('offers no factor', async () => {
    const person = new Person(replica, (await site.newPerson()).username);
    expect((await person.visit(`${replica}/login`)).html).not.toContain('passkey');
    expect(asksForPassword(await person.visit(person.security))).toBe(false);
    expect((await person.authorize(STEP_UP)).next.searchParams.has('code')).toBe(true);
  });

  test('has dropped the factors of bob, whose subject may be given out again', async () => {
    expect(await site.sql(`SELECT FROM oaa_second_factors WHERE subject = 'bob'`)).toEqual([]);
  });
});
