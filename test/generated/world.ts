// A running demo with something of every kind in it, and the credentials of every kind of caller.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { stringify } from 'yaml';
import { createDatabase, query } from '../support/database';
import { demoUrls, demoVariables } from '../support/demo';
import { signingKeyOf } from '../support/forge';
import { eventually, projectFile, scratch, scratchFile } from '../support/oaa';
import { administrator, personWith } from '../support/operators';
import { OrdinaryClient } from '../support/ordinary-client';
import { ANYTHING, OutsideClient, send } from '../support/outside-client';
import { freePortBase } from '../support/ports.mjs';
import { Visitor } from '../support/visitor';
import { RUNS } from './seed';

const SETTINGS = { monitoring: { logging: { level: 'debug' } }, security: { 'rate-limit': { enabled: false } } };

export const PASSWORD = 'password123';
export const POLICY =
  'package operator\nallow { input.context.quantity != 77 }\nallow { not input.context.quantity }\n';

async function startDemo() {
  const demo = { ...demoUrls(await freePortBase()), dataDir: scratch(), log: '' };
  const databaseUrl = await createDatabase();
  const overlay = scratchFile('overlay.yml', stringify({ 'open-agent-auth': SETTINGS }));
  // The optimising compiler costs a short life more than it gives back.
  const options = {
    env: { ...process.env, ...demoVariables(demo) },
    execArgv: RUNS > 1 ? [] : ['--no-opt'],
    silent: true,
  };
  const child = fork(projectFile('test/generated/demo-process.mjs'), [demo.dataDir, databaseUrl, overlay], options);
  for (const stream of [child.stdout, child.stderr])
    stream.setEncoding('utf8').on('data', (text) => (demo.log += text));
  const exited = once(child, 'exit');
  const [routes] = await Promise.race([once(child, 'message'), exited]);
  if (!Array.isArray(routes)) throw new Error(`the demo did not start:\n${demo.log}`);
  return Object.assign(demo, {
    routes,
    sql: (sql, values) => query(databaseUrl, sql, values),
    isAlive: () => child.exitCode === null && child.signalCode === null,
    stop: () => (child.kill('SIGKILL'), exited),
  });
}

export async function made(answer) {
  const { status, body } = await answer;
  if (status >= 300) throw new Error(`${status}: ${JSON.stringify(body)}`);
  return body;
}

/** Only a few requests may wait for one person. */
export const forgetWaitingRequests = ({ demo }) => demo.sql(`DELETE FROM oaa_proposals WHERE state = 'waiting'`);

async function populate(demo) {
  await eventually(async () => (await send(`${demo.shop}/ready`)).status === 200);
  const roles = [...new Set(demo.routes.map(({ role }) => role))];
  const byRole = async (make) =>
    Object.fromEntries(await Promise.all(roles.map(async (role) => [role, await make(role)])));
  const admin = await administrator(demo);
  const apis = await byRole((role) => (role === 'authorization-server' ? admin : admin.at(role)));
  const keys = await byRole(async (role) => {
    const key = await signingKeyOf(demo, role);
    const { issuer } = demo.routes.find((route) => route.role === role);
    return {
      ...key,
      jwk: (await send(`${issuer}/.well-known/jwks.json`)).body.keys.find(({ kid }) => kid === key.kid),
    };
  });

  const alice = await new OutsideClient(demo).signIn();
  const grant = await alice.grant({ policy: ANYTHING, limits: { delegation_allowed: true }, prompt: 'buy a book' });
  await made(alice.buy(grant));
  await alice.browser.visitAs('alice', `${demo.agent}/`);
  const ordinary = Object.assign(new OrdinaryClient(demo), { browser: alice.browser });
  const operator = new Visitor();
  await operator.submit(await operator.visit(`${demo.server}/admin`), { username: 'admin', password: 'admin123' });
  const colleague = await personWith(demo, 'platform-admin');
  const call = await eventually(async () => (await made(admin.get('/audit?type=call.allowed'))).events[0]);
  return { apis, keys, alice, grant, ordinary, operator, colleague, callId: call.id };
}

export function useWorld() {
  const world = {};
  beforeAll(async () => {
    world.demo = await startDemo();
    Object.assign(world, await populate(world.demo));
  });
  afterAll(() => world.demo?.stop());
  return world;
}
