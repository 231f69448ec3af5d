import { mkdirSync, rmSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { z } from 'zod';
import { readTextFile } from '#config/text-file';
import { replaceFile } from '#infrastructure/keys/private-file';
import { LaterFormat, laterFormatOf } from '#protocol/format';
import { EXIT, Failure } from './failure.js';

const saved = z.object({
  /** That of the last login. */
  endpoint: z.string().optional(),
  tokens: z.record(z.string(), z.object({ token: z.string(), expiresAt: z.iso.datetime() })),
});

type Saved = z.output<typeof saved>;

export function tokenFile(): string {
  return join(process.env.XDG_CONFIG_HOME || join(homedir(), '.config'), 'open-agent-auth', 'tokens.json');
}

function read(): Saved {
  const file = tokenFile();
  const stats = statSync(file, { throwIfNoEntry: false });
  if (!stats) return { tokens: {} };
  if (process.platform !== 'win32' && stats.mode & 0o077) {
    throw new Failure(`others can read ${file}; run chmod 600 on it, then oaa logout and oaa login`, EXIT.notPermitted);
  }
  try {
    const document: unknown = JSON.parse(readTextFile(file));
    const later = laterFormatOf(document);
    if (later) throw later;
    return saved.parse(document);
  } catch (error) {
    if (error instanceof LaterFormat) throw new Failure(`${file} ${error.message}`);
    throw new Failure(`${file} is damaged; delete it and run oaa login`);
  }
}

function write(content: Saved): void {
  if (Object.keys(content.tokens).length === 0) {
    rmSync(tokenFile(), { force: true });
    return;
  }
  mkdirSync(dirname(tokenFile()), { recursive: true, mode: 0o700 });
  replaceFile(tokenFile(), `${JSON.stringify(content, undefined, 2)}\n`);
}

export function endpointOf({ endpoint = read().endpoint }: { endpoint?: string }): string {
  if (!endpoint) throw new Failure('no server is named; give --endpoint or OAA_ENDPOINT', EXIT.notPermitted);
  return new URL(endpoint).href.replace(/\/+$/, '');
}

export function savedToken(endpoint: string): Saved['tokens'][string] | undefined {
  return read().tokens[endpoint];
}

export function saveToken(endpoint: string, token: string, expiresAt: Date): void {
  write({ endpoint, tokens: { ...read().tokens, [endpoint]: { token, expiresAt: expiresAt.toISOString() } } });
}

export function forgetToken(endpoint: string): void {
  const before = read();
  write({ ...before, tokens: Object.fromEntries(Object.entries(before.tokens).filter(([key]) => key !== endpoint)) });
}

/** `OAA_TOKEN`, or else the token of a login at this very endpoint. It is read anew each time, as a login may come later. */
export function tokenFor(endpoint: string): string {
  const given = process.env.OAA_TOKEN?.trim().replace(/^Bearer +/i, '');
  if (given && !/^[\x21-\x7e]+$/.test(given)) throw new Failure('OAA_TOKEN holds more than a token', EXIT.notPermitted);
  if (given) return given;
  const found = savedToken(endpoint);
  if (found && new Date(found.expiresAt) > new Date()) return found.token;
  throw new Failure(
    `${found ? 'your sign-in has expired' : 'not signed in'} at ${endpoint}; run oaa login`,
    EXIT.notPermitted,
  );
}
