import { mkdirSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { JWK } from 'jose';
import { z } from 'zod';
import { StartupError } from '#config/startup-error';
import { readTextFile } from '#config/text-file';
import { LaterFormat, laterFormatOf } from '#protocol/format';
import { isSameKey, type NamedJwk, publicJwkOf } from './key-material.js';
import type { KeyPlan } from './key-plan.js';
import type { KeyStore, StoredKey } from './key-store.js';
import { createOnce, replaceFile } from './private-file.js';

const FILE_NAME = /^([\w-]+\.(?:signing|encryption))\.(\d+)\.json$/;

/** A JWK with one more member, which other readers ignore (RFC 7517 §4). */
const keyFile = z.looseObject({
  alg: z.string(),
  kid: z.string(),
  oaa: z.object({ createdAt: z.coerce.date(), activatesAt: z.coerce.date(), keepSeconds: z.number() }),
});

/** Keeps each generation as `<role>.<use>.<generation>.json`, which only its owner can read. */
export class FileKeyStore implements KeyStore {
  private readonly folder: string;
  private readonly stem: string;

  constructor({ folder, role, use }: KeyPlan) {
    this.folder = folder;
    this.stem = `${role}.${use}`;
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
    } catch (error) {
      throw new StartupError(`cannot use ${folder} for keys (${String((error as NodeJS.ErrnoException).code)})`);
    }
  }

  async read(): Promise<StoredKey[]> {
    const own = (await this.list()).filter(({ stem }) => stem === this.stem);
    return own.map(({ path, generation }) => readKey(path, generation)).sort((a, b) => a.generation - b.generation);
  }

  /** The file in which this key already serves another role or use. */
  async otherUseOf(jwk: JWK): Promise<string | undefined> {
    const others = (await this.list()).filter(({ stem }) => stem !== this.stem);
    return others.find(({ path, generation }) => isSameKey(readKey(path, generation).publicJwk, jwk))?.path;
  }

  add(key: StoredKey): Promise<boolean> {
    return Promise.resolve(createOnce(this.pathOf(key), textOf(key)));
  }

  prolong(key: StoredKey, keepSeconds: number): Promise<void> {
    replaceFile(this.pathOf(key), textOf({ ...key, keepSeconds }));
    return Promise.resolve();
  }

  retire(key: StoredKey): Promise<void> {
    replaceFile(this.pathOf(key), textOf({ ...key, privateJwk: undefined }));
    return Promise.resolve();
  }

  private async list(): Promise<{ path: string; stem: string; generation: number }[]> {
    const names = await readdir(this.folder).catch((error: unknown) => {
      throw new StartupError(`cannot read ${this.folder} (${String((error as NodeJS.ErrnoException).code)})`);
    });
    return names.flatMap((name) => {
      const [, stem, generation] = FILE_NAME.exec(name) ?? [];
      return stem ? [{ path: join(this.folder, name), stem, generation: Number(generation) }] : [];
    });
  }

  private pathOf({ generation }: StoredKey): string {
    return join(this.folder, `${this.stem}.${generation}.json`);
  }
}

function textOf({ publicJwk, privateJwk = publicJwk, createdAt, activatesAt, keepSeconds }: StoredKey): string {
  return `${JSON.stringify({ ...privateJwk, oaa: { createdAt, activatesAt, keepSeconds } }, undefined, 2)}\n`;
}

function readKey(path: string, generation: number): StoredKey {
  const text = readTextFile(path);
  try {
    const document = JSON.parse(text) as { oaa?: unknown };
    const later = laterFormatOf(document.oaa);
    if (later) throw later;
    const { oaa, ...members } = keyFile.parse(document);
    const jwk: NamedJwk = members;
    return { ...oaa, generation, publicJwk: publicJwkOf(jwk), privateJwk: jwk.d ? jwk : undefined };
  } catch (error) {
    if (error instanceof LaterFormat) throw new StartupError(`${path} ${error.message}`);
    // The parser's own message could quote the key.
    throw new StartupError(`${path} is damaged, or was not written by this program`);
  }
}
