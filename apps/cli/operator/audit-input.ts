import { createReadStream } from 'node:fs';
import { TextDecoder } from 'node:util';
import type { JWK } from 'jose';
import { z } from 'zod';
import { encodingOf, readTextFile } from '#config/text-file';
import { boundedFetch } from '#outbound/bounded-fetch';
import { objectIn } from '#protocol/audit-checker';
import { HMAC_KEY_FORM } from '#protocol/audit-record';
import { Failure } from './failure.js';

export const MAX_LINE_LENGTH = 16 * 1024 * 1024;

const REASONS: Partial<Record<string, string>> = {
  ENOENT: 'there is no such file or folder',
  EISDIR: 'it is a folder',
  EACCES: 'permission denied',
  ENOSPC: 'the disk is full',
};

const keyList = z.array(z.looseObject({}));
const keySet = z.object({ keys: keyList, retired_keys: keyList.default([]) });

export function fileFailure(what: string, error: unknown): Failure {
  const { code = (error as Error).message } = error as NodeJS.ErrnoException;
  return new Failure(`${what}: ${REASONS[code] ?? code}`);
}

/** The lines of a file of any size, or of standard input, in the encodings that `readTextFile` takes. */
export async function* linesOf(file: string | undefined): AsyncGenerator<string> {
  const name = file ?? 'standard input';
  let decoder: TextDecoder | undefined;
  let rest = '';
  let endsInReturn = false;
  try {
    for await (const chunk of (file ? createReadStream(file) : process.stdin) as AsyncIterable<Buffer>) {
      decoder ??= new TextDecoder(encodingOf(chunk));
      const text = decoder.decode(chunk, { stream: true });
      const lines = text.slice(endsInReturn && text.startsWith('\n') ? 1 : 0).split(/\r\n?|\n/);
      endsInReturn = text.endsWith('\r');
      lines[0] = rest + (lines[0] ?? '');
      if (lines[0].length > MAX_LINE_LENGTH)
        throw new Error(`a line is too long for an audit file: the limit is ${MAX_LINE_LENGTH} characters`);
      rest = lines.pop() ?? '';
      yield* lines;
    }
  } catch (error) {
    throw fileFailure(`cannot read ${name}`, error);
  }
  rest += decoder?.decode() ?? '';
  if (rest) yield rest;
}

/** The keys of a JWKS, with those that it lists as retired. */
export async function publicKeysAt(source: string): Promise<JWK[]> {
  const text = /^https?:\/\//i.test(source) ? await download(source) : readTextFile(source);
  const set = keySet.safeParse(objectIn(text)).data;
  if (!set) throw new Failure(`${source} is not a JWKS: a JSON object with a list of keys`);
  return [...set.keys, ...set.retired_keys];
}

async function download(source: string): Promise<string> {
  const url = URL.parse(source);
  if (!url) throw new Failure('--jwks is not a valid URL');
  // A URL with a query of its own may be a signed one.
  url.search ||= 'retired=all';
  const response = await boundedFetch(url, {}, { maxBytes: MAX_LINE_LENGTH }).catch((error: unknown) => {
    throw new Failure(`the keys cannot be fetched: ${(error as Error).message}`);
  });
  if (!response.ok) throw new Failure(`the keys cannot be fetched: ${source} answered ${response.status}`);
  return response.text();
}

/** Several keys have commas between them. */
export function hmacKeysIn(text = ''): string[] {
  const keys = text.match(/[^,\s]+/g) ?? [];
  if (keys.length > 0 && keys.every((key) => HMAC_KEY_FORM.test(key))) return keys;
  throw new Failure('--hmac or OAA_AUDIT_HMAC_KEY must give a key of at least 16 bytes, written in hex');
}
