// Runs a data set's deployment at the time and the addresses at which it was written, whenever and wherever that is done.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { query } from '../../support/database';
import { eventually, oaa, projectFile } from '../../support/oaa';
import { send } from '../../support/outside-client';
import { freePortBase } from '../../support/ports.mjs';
import { setClockBack } from './clock.mjs';

const ROLES = {
  agentIdp: 'AGENT_IDP_PORT',
  agentUserIdp: 'AGENT_USER_IDP_PORT',
  asUserIdp: 'AS_USER_IDP_PORT',
  server: 'AUTHORIZATION_PORT',
  shop: 'SHOP_PORT',
};
const FIRST_ISSUER_PORT = 6665;

export const ISSUERS = Object.fromEntries(
  Object.keys(ROLES).map((role, index) => [role, `http://localhost:${FIRST_ISSUER_PORT + index}`]),
);
export const HMAC_KEY = '00112233445566778899aabbccddeeff';
export const PASSPHRASE = { OAA_BACKUP_PASSPHRASE: 'test-only-passphrase' };

/** Functions of this database's own take the place of PostgreSQL's, since they are earlier on its search path. */
export function setDatabaseClockBack(url, ms) {
  const functions = ['now', 'clock_timestamp', 'statement_timestamp'].map(
    (name) => `CREATE FUNCTION past.${name}() RETURNS timestamptz RETURN pg_catalog.${name}() - interval '${ms} ms';`,
  );
  const database = new URL(url).pathname.slice(1);
  return query(
    url,
    `CREATE SCHEMA past; ${functions.join('')} ALTER DATABASE ${database} SET search_path = public, past, pg_catalog`,
  );
}

/** Does for this process's clients what a proxy in front of the roles would. */
function forwardIssuers(base) {
  const realFetch = fetch;
  globalThis.fetch = (url, init) => {
    const moved = new URL(url);
    const index = Object.values(ISSUERS).indexOf(moved.origin);
    if (index >= 0) moved.port = String(base + index);
    return realFetch(moved, init);
  };
  return () => (globalThis.fetch = realFetch);
}

/** The arguments and variables of an `oaa` command that works on the deployment in `folder`. */
export function deployment(folder, { dataDir, databaseUrl }, base = 1) {
  const ports = [...Object.values(ROLES), 'UPSTREAM_PORT'].map((name, index) => [name, String(base + index)]);
  return {
    args: ['--config', join(folder, 'application.yml'), '--data-dir', dataDir, '--database-url', databaseUrl],
    env: { ...Object.fromEntries(ports), ...PASSPHRASE },
  };
}

/** Changes `Date` and `fetch` until it is stopped. */
export async function startSite(folder, place, backMs) {
  const base = await freePortBase();
  const { args, env } = deployment(folder, place, base);
  const upstream = createServer((_request, response) => response.end('served'));
  await once(upstream.listen(Number(env.UPSTREAM_PORT), '127.0.0.1'), 'listening');
  const preload = `--import=${pathToFileURL(projectFile('test/compatibility/data/clock.mjs'))}`;
  const server = oaa(['serve', ...args], { ...env, NODE_OPTIONS: preload, CLOCK_BACK_MS: String(backMs) });
  const undo = [setClockBack(backMs), forwardIssuers(base), () => upstream.close().closeAllConnections()];
  const stop = () => {
    for (const step of undo.splice(0)) step();
    return server.stop();
  };
  try {
    await server.printed('is listening');
    await eventually(async () => (await send(`${ISSUERS.shop}/ready`)).status === 200);
  } catch (error) {
    await stop();
    throw error;
  }
  return { ...ISSUERS, process: server, sql: (sql) => query(place.databaseUrl, sql), stop };
}
