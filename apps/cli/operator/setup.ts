import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { SETUP_PATH, SETUP_TOKEN_LIFETIME, setupToken } from '#capabilities/admin/operators/setup-token';
import { loadConfig } from '#config/load';
import { MasterKey } from '#infrastructure/keys/master-key';
import { type ConfigOptions, loadOptionsOf } from '../config-options.js';
import { Failure } from './failure.js';
import { type OutputOptions, show } from './output.js';

export interface SetupOptions extends ConfigOptions, OutputOptions {
  readonly config: string;
  readonly dataDir?: string;
}

export function setup(options: SetupOptions): void {
  const { roles, infrastructures: given } = loadConfig(options.config, process.env, loadOptionsOf(options));
  const infrastructures = { ...given, dataDir: options.dataDir ?? given.dataDir };
  const server = roles.find(({ type }) => type === 'authorization-server');
  if (!server) throw new Failure('this configuration enables no authorization server; check --profile');
  if (given.keyManagement.masterKey === undefined && !existsSync(join(infrastructures.dataDir, 'master.key'))) {
    throw new Failure(`no master key is set, and ${infrastructures.dataDir} holds none; start the server first`);
  }
  const [url, token] = [server.issuer + SETUP_PATH, setupToken(MasterKey.load(infrastructures), server.issuer)];
  show(
    options,
    { url, token, expiresIn: SETUP_TOKEN_LIFETIME },
    () =>
      `Within ${SETUP_TOKEN_LIFETIME / 60} minutes, sign in at ${url} and paste this token. It works once.\n\n${token}`,
  );
}
