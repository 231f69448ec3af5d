import { existsSync } from 'node:fs';
import { checkAuditFile, type Checked, objectIn } from '#protocol/audit-checker';
import { AuditFault } from '#protocol/audit-fault';
import { RUN_ISSUER } from '#protocol/audit-file';
import { checkReceipt } from '#protocol/audit-receipt';
import { HmacKey } from '#protocol/audit-record';
import type { Trust } from '#protocol/audit-trust';
import { reveal } from '#protocol/text';
import { hmacKeysIn, linesOf, MAX_LINE_LENGTH, publicKeysAt } from './audit-input.js';
import { storyOf } from './audit-story.js';
import { endpointOf } from './credentials.js';
import { EXIT, Failure } from './failure.js';
import { cell, type OutputOptions, Progress, show } from './output.js';

export interface VerifyOptions extends OutputOptions {
  readonly jwks?: string;
  readonly endpoint?: string;
  readonly earlier?: string;
  readonly hmac?: boolean | string;
  readonly unsigned?: boolean;
}

const RUN_FILE = /(^|[/\\])audit_[\da-f-]{36}\.jsonl$/;

export async function verify(named: string | undefined, typed: VerifyOptions): Promise<void> {
  // In `verify --hmac FILE` the file is taken for the option's value.
  const isFile =
    named === undefined && typeof typed.hmac === 'string' && (typed.hmac === '-' || existsSync(typed.hmac));
  const [given, options] = isFile ? [typed.hmac, { ...typed, hmac: true }] : [named, typed];
  const file = given === '-' ? undefined : given;
  if (!file && process.stdin.isTTY) throw new Failure('name a file to verify, or pipe one in');
  const input = await sorted(linesOf(file));
  const trust = await trustOf('first' in input ? forRun(options, file, input.first) : options);
  const earlier = options.earlier && (await judged(options.earlier, checkAuditFile(linesOf(options.earlier), trust)));
  const name = file ?? 'standard input';
  if ('receipt' in input) {
    if (earlier) throw new Failure('--earlier is for an export, and this is a receipt');
    const receipt = await judged(name, checkReceipt(input.receipt, trust));
    show(options, { valid: true, receipt }, () => storyOf(receipt));
  } else {
    const checked = await judged(name, checkAuditFile(input.lines, trust, earlier ? earlier.heads : undefined));
    show(options, { valid: true, ...checked }, () => summaryOf(checked, trust));
  }
}

/**
 * No server signs a run's file. But a forger could put one in place of an export, so where there are keys to check an
 * export with, the file must also have a run's name.
 */
function forRun(options: VerifyOptions, file = '', first: Record<string, unknown> = {}): VerifyOptions {
  if (options.jwks ?? options.earlier ?? options.hmac ?? options.unsigned) return options;
  if (!RUN_FILE.test(file) && (first.issuer !== RUN_ISSUER || ownJwks(options.endpoint))) return options;
  if (first.keyId === undefined) return { ...options, unsigned: true };
  if (process.env.OAA_AUDIT_HMAC_KEY) return { ...options, hmac: true };
  const advice = 'give it with --hmac, or check only the hashes with --unsigned';
  throw new Failure(`this run has the HMAC key ${cell(first.keyId)}; ${advice}`, EXIT.error, {
    valid: false,
    fault: 'unproven',
  });
}

/** Only the options say what must be signed. If the file could, a forger would leave the signatures out. */
async function trustOf({ jwks, endpoint, hmac, unsigned }: VerifyOptions): Promise<Trust> {
  const hmacKeys = hmac
    ? hmacKeysIn(hmac === true ? process.env.OAA_AUDIT_HMAC_KEY : hmac).map((key) => new HmacKey(key))
    : undefined;
  if (jwks === undefined && (hmac || unsigned)) return { hmacKeys };
  const source = jwks ?? ownJwks(endpoint);
  if (!source) throw new Failure("give --jwks with the authorization server's public keys, as a file or a URL");
  return { hmacKeys, keys: await publicKeysAt(source) };
}

function ownJwks(endpoint: string | undefined): string | undefined {
  try {
    return `${endpointOf({ endpoint })}/.well-known/jwks.json`;
  } catch {
    return undefined;
  }
}

/** A receipt is one JSON document, on one line or many. Anything else is passed on as lines. */
async function sorted(
  lines: AsyncGenerator<string>,
): Promise<{ receipt: Record<string, unknown> } | { lines: AsyncIterable<string>; first?: Record<string, unknown> }> {
  const start: string[] = [];
  let first = '';
  while (!first && start.length < 1000) {
    const next = await lines.next();
    if (next.done) break;
    start.push(next.value);
    first = next.value.trim();
  }
  if (first !== '{' && !('receipt' in (objectIn(first) ?? {})))
    return { lines: counted(start, lines), first: objectIn(first) };
  let text = first;
  for await (const line of lines) {
    text += `\n${line}`;
    if (text.length > MAX_LINE_LENGTH) break;
  }
  const receipt = objectIn(text);
  if (!receipt) throw new Failure('this is neither JSON Lines nor a whole receipt', EXIT.error, { valid: false });
  return { receipt };
}

async function* counted(start: readonly string[], rest: AsyncIterable<string>): AsyncGenerator<string> {
  const progress = new Progress();
  let count = start.length;
  try {
    yield* start;
    for await (const line of rest) {
      if (++count % 1000 === 0) progress.update(`${count} lines checked`);
      yield line;
    }
  } finally {
    progress.end();
  }
}

async function judged<T>(name: string, check: Promise<T>): Promise<T> {
  try {
    return await check;
  } catch (error) {
    if (!(error instanceof AuditFault)) throw error;
    const members = { valid: false, fault: error.kind, ...error.place };
    throw new Failure(`${name} does not verify: ${reveal(error.message)}`, EXIT.error, members);
  }
}

function summaryOf(checked: Checked, { keys, hmacKeys }: Trust): string {
  const { records, chains, checkpoints, recent, retiredUpTo, issuer, time } = checked;
  return [
    `Verified: ${counting(records, 'record')} in ${counting(chains, 'chain')}, with ${counting(checkpoints + 1, 'checkpoint')}.`,
    keys && `Signed by ${cell(issuer)} at ${time}.`,
    keys && recent > 0 && `Newer than their role's last checkpoint, and under that signature only: ${recent}.`,
    hmacKeys && 'Every record has a good HMAC.',
    !keys && !hmacKeys && 'Only the hashes were checked: anyone could have written this file.',
    retiredUpTo && `Older records, from before ${retiredUpTo}, have been retired.`,
  ]
    .filter(Boolean)
    .join('\n');
}

function counting(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? '' : 's'}`;
}
