import { writeFileSync } from 'node:fs';
import { stringify } from 'yaml';
import { demoUrls, demoVariables } from '../support/demo';
import { oaa, scratchFile } from '../support/oaa';
import { demoSettings, set } from '../support/platform';
import { freePortBase } from '../support/ports.mjs';
import { link } from './link';
import { ownPostgres } from './postgres';
import { openTill } from './till';

const at = (port) => `http://127.0.0.1:${port}`;

/** `oaa serve` with some of the demo's roles, in a process whose clock can be set. */
function processOf(urls, roles, changes, isAlwaysSkewable) {
  const settings = demoSettings();
  for (const [name, role] of Object.entries(settings.roles)) role.enabled = roles.includes(name);
  for (const [path, value] of Object.entries(changes)) set(settings, path, value);
  const file = scratchFile('oaa.yml', stringify({ 'open-agent-auth': settings }));
  const preload = {
    NODE_OPTIONS: `--import ${new URL('skewed-clock.mjs', import.meta.url)}`,
    SKEW_FILE: scratchFile('skew', '0'),
  };
  const self = {
    runs: [],
    start() {
      // Without the preload a start is cheaper.
      const env = { ...demoVariables(urls), ...((isAlwaysSkewable || self.runs.length === 0) && preload) };
      self.runs.unshift(oaa(['serve', '--config', file], env));
      return self.runs[0].printed('is listening');
    },
    stop: (signal) => self.runs[0].stop(signal),
    newErrors() {
      const logs = self.runs.map((run) => run.stderr.slice(run.read, (run.read = run.stderr.length)));
      return logs.flatMap((log) => log.match(/^\{"level":"(error|fatal)".*/gm) ?? []);
    },
    skew(seconds) {
      writeFileSync(preload.SKEW_FILE, String(seconds * 1000));
      void self.stop('SIGUSR2');
    },
  };
  return self;
}

/**
 * One process for the authorization server and the IdPs, and one for each replica of a gateway. Each side has a database
 * of its own. Every call to the authorization server or the agent IdP from a peer, and every query, crosses a link.
 */
export async function deploy({ replicas, skewsAfterKills }) {
  const postgres = await ownPostgres();
  const [base, till] = [await freePortBase(), await openTill()];
  const urls = demoUrls(base);
  const links = {
    server: await link(0, base + 5),
    agentIdp: await link(0, base + 2),
    serverDatabase: await link(0, postgres.port),
    gatewayDatabase: await link(0, postgres.port),
  };
  for (const name of ['server', 'gateway']) await postgres.sql('postgres', `CREATE DATABASE ${name}`);
  const common = (database) => ({
    'infrastructures.database.url': postgres.urlVia(links[`${database}Database`].port, database),
    'infrastructures.key-management': {
      'master-key': `the master key of every ${database} in this test`,
      rotation: { 'check-seconds': 2 },
    },
    'infrastructures.jwks.provider.cache-duration-seconds': 2,
    'infrastructures.service-discovery.services': {
      'authorization-server': { 'base-url': at(links.server.port) },
      'agent-idp': { 'base-url': at(links.agentIdp.port) },
    },
    'capabilities.audit.checkpoint-seconds': 10,
  });
  const ports = [base + 6, base + 7].slice(0, replicas);
  return {
    urls,
    postgres,
    links,
    till,
    doors: ports.map(at),
    server: processOf(
      urls,
      ['authorization-server', 'agent-idp', 'agent-user-idp', 'as-user-idp'],
      common('server'),
      skewsAfterKills,
    ),
    gateways: ports.map((port) =>
      processOf(
        urls,
        ['resource-server'],
        {
          ...common('gateway'),
          'roles.resource-server.port': port,
          'roles.resource-server.config.gateway': till.gateway,
        },
        skewsAfterKills,
      ),
    ),
    async close() {
      await Promise.all([this.server, ...this.gateways].map(({ runs }) => runs[0]?.stop('SIGTERM')));
      for (const each of [till, ...Object.values(links)]) each.close();
      await postgres.remove();
    },
  };
}
