import { type Config, loadConfig } from '#config/load';
import { type ConfigOptions, loadOptionsOf } from './config-options.js';
import { print, type StorageOptions, until, whileRunning, withStorage } from './running.js';

export interface ServeOptions extends StorageOptions, ConfigOptions {
  readonly config: string;
}

export function configToServe(options: ServeOptions): Config {
  return withStorage(loadConfig(options.config, process.env, loadOptionsOf(options)), options);
}

export async function serve(options: ServeOptions): Promise<void> {
  const config = configToServe(options);
  await whileRunning(
    config,
    () => Promise.resolve({}),
    (_platform, stopped) => {
      for (const { name, issuer, port } of config.roles) print(`${name} is listening on port ${port}, as ${issuer}`);
      return until(stopped);
    },
  );
}
