import { randomUUID } from 'node:crypto';
import { open, rename, rm, stat } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { Api, type ApiOptions, path, showChange } from './api.js';
import { fileFailure } from './audit-input.js';
import { EXIT, Failure } from './failure.js';
import { Progress, show } from './output.js';
import { jsonOf } from './safe-json.js';

export interface TrailOptions extends ApiOptions {
  readonly role?: string;
}

type Content = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

function apiOf(options: TrailOptions): Api | Promise<Api> {
  return options.role ? Api.open(options).ofRole(options.role) : Api.open(options);
}

export async function exportTrail(file: string | undefined, options: TrailOptions): Promise<void> {
  const existing = file === undefined ? undefined : await stat(file).catch(() => undefined);
  if (existing?.isFile() && existing.size > 0)
    throw new Failure(`${String(file)} exists, and an earlier export is evidence; give another name`, EXIT.conflict);
  const { body } = await (await apiOf(options)).stream('/api/v1/audit/export');
  const progress = file || !process.stdout.isTTY ? new Progress() : undefined;
  async function* content(): AsyncGenerator<Uint8Array> {
    let bytes = 0;
    try {
      for await (const chunk of (body ?? []) as Content) {
        progress?.update(`${((bytes += chunk.length) / 1e6).toFixed(1)} MB exported`);
        yield chunk;
      }
    } catch {
      throw new Failure('the export broke off before its end; try again');
    }
  }
  await write(file, content(), options).finally(() => progress?.end());
}

export async function receipt(id: string, file: string | undefined, options: ApiOptions): Promise<void> {
  const answer = await Api.open(options).json('GET', path`/api/v1/audit/${id}/receipt`);
  await write(file, [Buffer.from(`${jsonOf(answer, 2)}\n`)], options);
}

export async function erase(user: string, options: ApiOptions): Promise<void> {
  const answer = await Api.open(options).json<{ prompts: number }>('POST', '/api/v1/prompts/erase', { body: { user } });
  showChange(options, answer, ({ prompts }) => `Prompts erased: ${prompts}.`);
}

export async function retire(options: TrailOptions & { before: string }): Promise<void> {
  const body = { before: options.before };
  const answer = await (await apiOf(options)).json<{ records: number }>('POST', '/api/v1/audit/retire', { body });
  showChange(options, answer, ({ records }) => `Records retired: ${records}.`);
}

async function write(file: string | undefined, content: Content, options: ApiOptions): Promise<void> {
  const toOutput = file === undefined || file === '-';
  try {
    await (toOutput ? pipeline(content, process.stdout, { end: false }) : writeWhole(file, content));
  } catch (error) {
    if (error instanceof Failure) throw error;
    // A reader such as head, or a verify that has found its fault, may go before the end.
    if (toOutput && (error as NodeJS.ErrnoException).code === 'EPIPE') return;
    throw fileFailure(`cannot write ${toOutput ? 'to standard output' : file}`, error);
  }
  if (!toOutput) show(options, { file }, () => `Written. To check it: oaa audit verify ${file}`);
}

/** Under another name until it is complete, so that a failure leaves an earlier file as it was. */
async function writeWhole(file: string, content: Content): Promise<void> {
  const isSpecial = (await stat(file).catch(() => undefined))?.isFile() === false;
  const partial = isSpecial ? file : `${file}.${randomUUID().slice(0, 8)}.part`;
  const handle = await open(partial, isSpecial ? 'w' : 'wx', 0o600);
  try {
    await pipeline(content, handle.createWriteStream({ flush: !isSpecial }));
    if (!isSpecial) await rename(partial, file);
  } finally {
    if (!isSpecial) await rm(partial, { force: true });
  }
}
