import { setTimeout as sleep } from 'node:timers/promises';
import { type Config, loadConfig } from '#config/load';
import { packageFile } from '#config/package-files';
import type { Role } from '#config/role';
import { namesUpstream } from '#config/schema/capabilities/gateway';
import { StartupError } from '#config/startup-error';
import { parseSettings, readYamlFile } from '#config/yaml-file';
import type { Platform } from '#roles/platform';
import { MCP_PATH } from '#verifier/catalogue';
import { settingsSchema } from '../sample-agent/settings.js';
import { type ConfigOptions, loadOptionsOf } from './config-options.js';
import { print, type RoleApps, type StorageOptions, until, whileRunning, withStorage } from './running.js';

export interface DemoOptions extends StorageOptions, ConfigOptions {
  readonly portBase: number;
  readonly tour?: boolean;
  readonly role?: string;
  readonly config?: string;
}

/** In the order of their ports. */
const URL_VARIABLES = [
  'AGENT',
  'AGENT_IDP',
  'AGENT_USER_IDP',
  'AS_USER_IDP',
  'AUTHORIZATION_SERVER',
  'RESOURCE_SERVER',
];

const READY_WITHIN_MS = 30_000;

/** The demo is config/demo.yml, with the two sample apps put on their roles. */
export async function demo(options: DemoOptions): Promise<void> {
  const urls = URL_VARIABLES.map(
    (name, index) => [`DEMO_${name}`, `http://localhost:${options.portBase + index + 1}`] as const,
  );
  const variables = { ...process.env, ...Object.fromEntries(urls) };
  const own = options.config === undefined ? [] : [options.config];
  const load = (overlays: string[]): Config =>
    loadConfig(packageFile('config', 'demo.yml'), variables, {
      ...loadOptionsOf(options),
      role: options.role,
      overlays,
    });
  const withShop = load([packageFile('config', 'sample-shop.yml'), ...own]);
  const config = withStorage(withShop.roles.some(isGateway) ? load(own) : withShop, options);
  const agentFile = packageFile('config', 'sample-agent.yml');
  const { enabled, services } = config.infrastructures.serviceDiscovery;
  // The sample agent calls the shop where its role would, whatever has moved it.
  const peers = config.roles.find(({ type }) => type === 'agent')?.peers ?? [];
  const issuerOf = (name: string): string | undefined => peers.find((peer) => peer.name === name)?.issuer;
  const shop = (enabled ? services['resource-server']?.baseUrl : undefined) ?? issuerOf('resource-server');
  const server = issuerOf('authorization-server');
  const agentVariables = {
    ...variables,
    ...(shop && { DEMO_RESOURCE_SERVER: shop }),
    ...(server && { DEMO_AUTHORIZATION_SERVER: server }),
  };
  const agentSettings = parseSettings(settingsSchema, readYamlFile(agentFile, agentVariables), agentFile);
  const gateway = config.roles.find(isGateway);
  const loadApps = async (): Promise<RoleApps> =>
    (await import('./sample-apps.js')).sampleApps(agentSettings, { hasShop: !gateway });

  await whileRunning(config, loadApps, async (platform, stopped) => {
    if (options.role !== undefined) {
      // Its peers may start later, so it does not wait to be ready.
      for (const { name, issuer, port } of config.roles) print(`${name} is listening on port ${port}, as ${issuer}`);
      return until(stopped);
    }
    await ready(platform);
    if (options.tour) {
      const { tour } = await import('./tour/tour.js');
      process.exitCode = (await tour(config, stopped)) ? 0 : 1;
    } else {
      welcome(config, gateway);
      await until(stopped);
    }
  });
}

function firstStepAt({ issuer, capabilities: { gateway } }: Role): string {
  if ((gateway.mcp.command ?? gateway.mcp.url) === undefined) return `  Call     ${issuer}`;
  const args = [packageFile('dist', 'apps', 'cli', 'main.js'), 'connect', issuer + MCP_PATH];
  // A desktop app seldom has the shell's PATH.
  const entry = JSON.stringify({ command: process.execPath, args });
  return `  Add      ${entry}\n           to your MCP client's servers`;
}

async function ready({ apps }: Platform): Promise<void> {
  const { Readiness } = await import('#infrastructure/monitoring/readiness');
  const deadline = Date.now() + READY_WITHIN_MS;
  for (const [name, app] of apps) {
    for (let lacking; (lacking = await app.get(Readiness).lacking()).length > 0;) {
      if (Date.now() > deadline) throw new StartupError(`the role "${name}" cannot reach its ${lacking.join(' or ')}`);
      await sleep(20);
    }
  }
}

function isGateway({ name, capabilities: { gateway } }: Role): boolean {
  return name === 'resource-server' && gateway.enabled !== false && namesUpstream(gateway);
}

function welcome({ roles, infrastructures: { dataDir, database } }: Config, gateway?: Role): void {
  const signIn = '  Sign in  alice / password123  (or bob)';
  const chat = roles.find(({ type }) => type === 'agent')?.issuer ?? '';
  const steps = gateway
    ? [firstStepAt(gateway), signIn]
    : [`  Open     ${chat}`, signIn, '  Type     I want to buy a smartphone'];
  print(`\nOpen Agent Auth is running.\n\n${steps.join('\n')}\n`);
  for (const { name, issuer } of roles) print(`  ${name.padEnd(22)}${issuer}`);
  print(
    `\nData is kept in ${database.url ? `PostgreSQL, and its master key in ${dataDir}` : dataDir}. Press Ctrl-C to stop.`,
  );
}
