import { createHash } from 'node:crypto';
import { createReadStream, readdirSync, statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type { Plugin } from '#agent/runner/formats';
import { packageFile } from '#config/package-files';
import type { RunCommandOptions } from './options.js';

const sha256 = (text: string): string => createHash('sha256').update(text).digest('hex');

/** In hex, as `sha256sum` prints it. */
async function hashOfFile(path: string): Promise<string> {
  const sum = createHash('sha256');
  for await (const chunk of createReadStream(path)) sum.update(chunk as Buffer);
  return sum.digest('hex');
}

/** Over a line of `sha256sum` for each built file of the package, in the order of their paths. */
async function hashOfRunner(): Promise<string> {
  const root = packageFile('dist');
  const names = ['apps', 'libs'].flatMap((folder) =>
    readdirSync(join(root, folder), { recursive: true, encoding: 'utf8' }).map((name) => join(folder, name)),
  );
  let list = '';
  for (const name of names.filter((each) => each.endsWith('.js')).sort())
    list += `${await hashOfFile(join(root, name))}  ${name}\n`;
  return sha256(list);
}

function isFile(word: string): boolean {
  try {
    return statSync(word).isFile();
  } catch {
    return false;
  }
}

/** Writes what it takes to tell later whether a run's inputs were these. Gives the file, and its own hash for the record. */
export async function writeBundle(
  trace: string,
  { plan, policy, plugins: manifest, version }: RunCommandOptions,
  plugins: readonly Plugin[],
): Promise<{ path: string; sha256: string }> {
  const described = async (file: string): Promise<object> => ({ file, sha256: await hashOfFile(file) });
  const scripts = plugins.flatMap((plugin) => (plugin.kind === 'legacy_subprocess' ? plugin.cmd.filter(isFile) : []));
  const bundle = {
    trace,
    plan: await described(plan),
    policy: await described(policy),
    plugins: manifest === undefined ? undefined : await described(manifest),
    code: {
      version,
      node: process.version,
      sha256: await hashOfRunner(),
      plugins: await Promise.all([...new Set(scripts)].map(described)),
    },
  };
  const [path, text] = [resolve(`bundle_${trace}.json`), `${JSON.stringify(bundle, undefined, 2)}\n`];
  await writeFile(path, text, { flag: 'wx', flush: true });
  return { path, sha256: sha256(text) };
}
