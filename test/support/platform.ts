import { readFileSync } from 'node:fs';
import { parse, stringify } from 'yaml';
import { createDatabase, query } from './database';
import { demoUrls, demoVariables } from './demo';
import { oaa, projectFile, scratch, scratchFile } from './oaa';
import { freePortBase } from './ports.mjs';

/** The `open-agent-auth` section of config/demo.yml, for a test to change. */
export const demoSettings = () => parse(readFileSync(projectFile('config/demo.yml'), 'utf8'))['open-agent-auth'];

/** Sets a value deep in `settings`, by a dotted path. */
export function set(settings, path, value) {
  const keys = path.split('.');
  keys.slice(0, -1).reduce((parent, key) => (parent[key] ??= {}), settings)[keys.at(-1)] = value;
}

/** Runs `oaa serve` on the demo's settings, as `changes` (a map of dotted paths, given the roles' URLs) leaves them. */
export async function serveDemoWith(changes) {
  const base = await freePortBase();
  const urls = demoUrls(base);
  const settings = demoSettings();
  for (const [path, value] of Object.entries(changes(urls, base))) set(settings, path, value);
  const [dataDir, databaseUrl] = [scratch(), await createDatabase()];
  const file = scratchFile('oaa.yml', stringify({ 'open-agent-auth': settings }));
  const args = ['serve', '--config', file, '--data-dir', dataDir, '--database-url', databaseUrl];
  const process = await oaa(args, demoVariables(urls)).printed('is listening');
  return { ...urls, base, dataDir, databaseUrl, process, sql: (sql, values) => query(databaseUrl, sql, values) };
}
