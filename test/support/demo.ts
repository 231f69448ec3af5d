import { createDatabase, query } from './database';
import { oaa, scratch } from './oaa';
import { freePortBase } from './ports.mjs';

/** Without the copies that the other roles ship to the authorization server. */
const OWN_RECORDS = `SELECT body FROM oaa_audit_records AS record
  WHERE EXISTS (SELECT FROM oaa_audit_chains WHERE id = record.chain AND role = record.role) ORDER BY time, record.seq`;

export function demoUrls(base) {
  const [agent, agentIdp, agentUserIdp, asUserIdp, server, shop] = [1, 2, 3, 4, 5, 6].map(
    (n) => `http://localhost:${base + n}`,
  );
  return { agent, agentIdp, agentUserIdp, asUserIdp, server, shop };
}

/** The variables that config/demo.yml reads its issuers from. */
export function demoVariables({ agent, agentIdp, agentUserIdp, asUserIdp, server, shop }) {
  return {
    DEMO_AGENT: agent,
    DEMO_AGENT_IDP: agentIdp,
    DEMO_AGENT_USER_IDP: agentUserIdp,
    DEMO_AS_USER_IDP: asUserIdp,
    DEMO_AUTHORIZATION_SERVER: server,
    DEMO_RESOURCE_SERVER: shop,
  };
}

/** Starts `oaa demo`, on its own PostgreSQL database unless `embedded` is set. */
export async function startDemo({ embedded = false, env = {}, fresh = embedded } = {}) {
  const base = await freePortBase();
  const dataDir = scratch();
  const databaseUrl = embedded ? undefined : await createDatabase();
  const args = [
    'demo',
    '--port-base',
    base,
    '--data-dir',
    dataDir,
    ...(embedded ? [] : ['--database-url', databaseUrl]),
  ];
  const demo = {
    ...demoUrls(base),
    base,
    dataDir,
    databaseUrl,
    process: undefined,
    start: async () => (demo.process = await oaa(args, env, { fresh }).printed('Press Ctrl-C')),
    sql: (sql, values) => query(databaseUrl, sql, values),
    audit: async () => (await demo.sql(OWN_RECORDS)).map((r) => JSON.parse(r.body)),
  };
  await demo.start();
  return demo;
}

/** One demo for a test file. The object is filled in before the first test. */
export function useDemo(options = {}) {
  const demo = {};
  beforeAll(async () => Object.assign(demo, await startDemo(options)));
  return demo;
}
