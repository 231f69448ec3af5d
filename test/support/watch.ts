import { readFileSync } from 'node:fs';
import { scratchFile } from './oaa';

/** A process that is given `env` tells which modules it loads and which ports it dials. */
export function watcher() {
  const file = scratchFile('watched.txt', '');
  const lines = () => readFileSync(file, 'utf8').split('\n');
  return {
    env: { NODE_OPTIONS: `--import=${new URL('watch-process.mjs', import.meta.url).href}`, WATCH_FILE: file },
    loaded: (pattern) => lines().filter((line) => line.startsWith('file:') && pattern.test(line)),
    ports: () => [...new Set(lines().flatMap((line) => /^port (\d+)/.exec(line)?.[1] ?? []))],
  };
}

export const OPTIONAL_LIBRARIES =
  /node_modules\/(@node-saml|@xmldom|@cedar-policy|@peculiar\/x509|@simplewebauthn|otpauth)\//;
