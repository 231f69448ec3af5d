import { execFile, spawn } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import process from 'node:process';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath, URL, URLSearchParams } from 'node:url';
import { promisify } from 'node:util';
import pg from 'pg';
import { parse, stringify } from 'yaml';
import { Cast } from '../../dist/apps/cli/tour/cast.js';
import { freePortBase } from '../../test/support/ports.mjs';
import startPostgres from '../../test/support/postgres-start.mjs';
import stopPostgres from '../../test/support/postgres-stop.mjs';
import { INLINE_POLICY, PROPOSAL } from './workload.mjs';

const IDENTITY = ['agent-idp', 'agent-user-idp', 'as-user-idp', 'authorization-server'];
const RESOURCES = ['inline', 'guarded', 'gateway'];
const { fetch } = globalThis;

export const projectFile = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export async function until(check, what) {
  for (const deadline = Date.now() + 60_000; !(await check()); await sleep(50))
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${what}`);
}

/** The demo's identity roles in one process, and whatever servers a benchmark adds, on a PostgreSQL that syncs to disk. */
export class Deployment {
  folder = mkdtempSync(join(tmpdir(), 'oaa-bench-'));
  children = new Map();
  /** The signing keys of the roles that issue tokens, so that grants can be made in bulk. */
  keys = {};

  /** @param prefix is given to a second deployment, which has databases of its own in the first one's PostgreSQL */
  constructor(prefix = '') {
    this.prefix = prefix;
  }

  async start() {
    if (!this.prefix) await startPostgres({ durable: true });
    const base = await freePortBase();
    const names = [...IDENTITY, ...RESOURCES, 'upstream', 'bearer-guard', 'bearer-proxy'];
    this.urls = Object.fromEntries(names.map((name, index) => [name, `http://127.0.0.1:${base + index}`]));

    const demo = parse(readFileSync(projectFile('config/demo.yml'), 'utf8'))['open-agent-auth'];
    const roles = Object.fromEntries(IDENTITY.map((name) => [name, demo.roles[name]]));
    const peers = Object.fromEntries(
      RESOURCES.map((name) => [name, { type: 'resource-server', issuer: this.urls[name] }]),
    );
    const variables = IDENTITY.map((name) => [`DEMO_${name.toUpperCase().replaceAll('-', '_')}`, this.urls[name]]);
    const infrastructures = { ...demo.infrastructures, 'key-management': this.bringKeys() };
    await this.serve('authorization-server', { ...demo, infrastructures, roles, peers }, Object.fromEntries(variables));
  }

  bringKeys() {
    const path = join(this.folder, 'keys');
    mkdirSync(path, { mode: 0o700 });
    for (const role of ['agent-idp', 'authorization-server']) {
      const key = (this.keys[role] = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey);
      writeFileSync(join(path, `${role}.signing.pem`), key.export({ type: 'pkcs8', format: 'pem' }), { mode: 0o600 });
    }
    return { providers: { local: { type: 'file', path } } };
  }

  /** A resource server's settings. Its log is at the default level, so it has every request. */
  resourceSettings(name, config = {}) {
    const peers = ['agent-idp', 'authorization-server'].map((peer) => [peer, { issuer: this.urls[peer] }]);
    return {
      infrastructures: { 'trust-domain': 'wimse://demo.localhost' },
      roles: { [name]: { type: 'resource-server', issuer: this.urls[name], config } },
      peers: Object.fromEntries(peers),
    };
  }

  databaseOf(name) {
    return name === 'postgres' ? name : this.prefix + name.replaceAll('-', '_');
  }

  /** Gives the settings a database of their own, and writes them to a file. */
  async settingsFile(name, settings) {
    const database = this.databaseOf(name);
    await this.sql('postgres', `CREATE DATABASE ${database}`);
    const storage = {
      'data-dir': join(this.folder, name),
      database: { url: `${process.env.TEST_POSTGRES_URL}/${database}` },
    };
    const file = join(this.folder, `${name}.yml`);
    const infrastructures = { ...settings.infrastructures, ...storage };
    writeFileSync(file, stringify({ 'open-agent-auth': { ...settings, infrastructures } }));
    return file;
  }

  async serve(name, settings, env = {}) {
    await this.run(name, ['dist/apps/cli/main.js', 'serve', '--config', await this.settingsFile(name, settings)], env);
  }

  /** Starts a script that listens at the URL of `name`, and waits until `/ready` there is past 503. */
  async run(name, [script, ...args], env = {}) {
    const log = join(this.folder, `${name}.log`);
    const stdio = ['ignore', openSync(log, 'a'), openSync(log, 'a')];
    const options = { env: { ...process.env, ...env, PORT: new URL(this.urls[name]).port }, stdio };
    const child = spawn(process.execPath, [projectFile(script), ...args], options);
    this.children.set(name, { child, exited: once(child, 'exit') });
    await until(async () => {
      if (child.exitCode !== null)
        throw new Error(`${name} ended with ${child.exitCode}:\n${readFileSync(log, 'utf8')}`);
      const { status = 503 } = await fetch(`${this.urls[name]}/ready`).catch(() => ({}));
      return status !== 503;
    }, name);
  }

  async sql(name, text, values) {
    const client = new pg.Client(`${process.env.TEST_POSTGRES_URL}/${this.databaseOf(name)}`);
    await client.connect();
    return (await client.query(text, values).finally(() => client.end())).rows;
  }

  async rssMb(name) {
    return rssMbOf(this.children.get(name).child);
  }

  /** The most that the process has ever held. Only Linux keeps that figure. */
  peakRssMb(name) {
    const file = `/proc/${this.children.get(name).child.pid}/status`;
    return existsSync(file) ? Number(/^VmHWM:\s*(\d+)/m.exec(readFileSync(file, 'utf8'))[1]) / 1024 : 0;
  }

  async operatorToken() {
    const body = new URLSearchParams({ grant_type: 'client_credentials', scope: 'admin' });
    const headers = { authorization: `Basic ${globalThis.btoa('demo-operator:demo-operator-secret')}` };
    const answer = await fetch(`${this.urls['authorization-server']}/oauth2/token`, { method: 'POST', headers, body });
    return (await answer.json()).access_token;
  }

  async addPolicy(name, policyId, rego) {
    const server = this.urls['authorization-server'];
    const headers = { authorization: `Bearer ${await this.operatorToken()}`, 'content-type': 'application/json' };
    const body = JSON.stringify({ policyId, rego, resource: this.urls[name] });
    const added = await fetch(`${server}/api/v1/policies`, { method: 'POST', headers, body });
    if (added.status !== 201) throw new Error(`the policy was refused: ${await added.text()}`);
  }

  /** Guards a resource with the inline operator policy, and gives a grant there that a person approved in the usual way. */
  async grantAt(name) {
    await this.addPolicy(name, `inline-${name}`, INLINE_POLICY);
    const roles = IDENTITY.map((type) => ({ type, issuer: this.urls[type], peers: [] }));
    const cast = new Cast({ roles: [...roles, { type: 'resource-server', issuer: this.urls[name] }] });
    await cast.signIn();
    return cast.answer(await cast.ask(PROPOSAL), 'approve');
  }

  async end(...names) {
    for (const name of names) this.children.get(name).child.kill('SIGKILL');
    await Promise.all(names.map((name) => this.children.get(name).exited));
  }

  async stop() {
    await this.second?.stop();
    await this.end(...this.children.keys());
    if (!this.prefix) stopPostgres();
    rmSync(this.folder, { recursive: true, force: true });
  }
}

export async function rssMbOf({ pid }) {
  return Number((await promisify(execFile)('ps', ['-o', 'rss=', '-p', String(pid)])).stdout) / 1024;
}
