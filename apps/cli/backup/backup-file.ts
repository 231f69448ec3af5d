import { createHash, randomBytes } from 'node:crypto';
import { type FileHandle, open, rename, rm } from 'node:fs/promises';
import type { z } from 'zod';
import { Failure } from '../operator/failure.js';
import { cell, fields, Progress } from '../operator/output.js';
import { type Batch, batchSchema, type Manifest, manifestSchema } from './contents.js';
import { FORMAT, seal, unseal } from './envelope.js';

const REASONS: Partial<Record<string, string>> = {
  ENOENT: 'there is no such file or folder',
  EISDIR: 'it is a folder',
  EACCES: 'permission denied',
  ENOSPC: 'the disk is full',
};

/** What a backup holds, without its secrets. */
export interface Summary extends Pick<Manifest, 'release' | 'createdAt'> {
  readonly file: string;
  readonly format: number;
  readonly tables: number;
  readonly rows: number;
  readonly masterKey: 'included' | 'not included';
  readonly keyFiles: number;
  readonly bytes: number;
  readonly sha256: string;
}

export function describe(heading: string, { file, ...summary }: Summary): string {
  return `${cell(file)} ${heading}\n\n${fields(summary)}`;
}

/** Follows one pass through a file: counts, hashes, tells of progress, and ends it at Ctrl-C. */
class Pass {
  private readonly hash = createHash('sha256');
  private readonly progress = new Progress();
  private bytes = 0;
  private rows = 0;
  private isStopped = false;
  private readonly stop = (): void => void (this.isStopped = true);

  constructor(
    private readonly file: string,
    private readonly verb: string,
  ) {
    process.on('SIGINT', this.stop).on('SIGTERM', this.stop);
  }

  addBytes(bytes: Buffer): Buffer {
    if (this.isStopped) throw new Failure('stopped before the end');
    this.hash.update(bytes);
    this.bytes += bytes.length;
    return bytes;
  }

  addBatch(batch: Batch): Batch {
    this.rows += batch.rows.length;
    this.progress.update(`${this.verb} ${cell(batch.table)}: ${this.rows} rows, ${Math.round(this.bytes / 1e6)} MB`);
    return batch;
  }

  summary({ release, createdAt, tables, masterKey, keyFiles }: Manifest): Summary {
    return {
      ...{ file: this.file, format: FORMAT, release, createdAt, tables: tables.length, rows: this.rows },
      masterKey: masterKey.secret === undefined ? 'not included' : 'included',
      ...{ keyFiles: keyFiles.length, bytes: this.bytes, sha256: this.hash.digest('hex') },
    };
  }

  end(): void {
    this.progress.end();
    process.off('SIGINT', this.stop).off('SIGTERM', this.stop);
  }
}

function cannot(verb: string, file: string): (error: unknown) => never {
  return (error) => {
    const { code = '' } = error as NodeJS.ErrnoException;
    throw new Failure(`cannot ${verb} ${file}: ${REASONS[code] ?? code}`);
  };
}

/** Written aside and then moved, so that a file of this name is always whole. */
export async function writeBackup(
  file: string,
  passphrase: string,
  manifest: Manifest,
  batches: AsyncIterable<Batch>,
): Promise<Summary> {
  const draft = `${file}.${randomBytes(6).toString('hex')}.part`;
  const fail = cannot('write', file);
  const handle = await open(draft, 'wx', 0o600).catch(fail);
  const pass = new Pass(file, 'Writing');
  async function* values(): AsyncGenerator<object> {
    yield manifest;
    for await (const batch of batches) yield pass.addBatch(batch);
  }
  try {
    for await (const bytes of seal(values(), passphrase)) await handle.appendFile(pass.addBytes(bytes)).catch(fail);
    await handle.sync().catch(fail);
    await handle.close();
    await rename(draft, file).catch(fail);
    return pass.summary(manifest);
  } finally {
    pass.end();
    await handle.close();
    await rm(draft, { force: true });
  }
}

/** Reads to the end, and hands each batch to `take` on the way. */
export async function readBackup(
  file: string,
  passphrase: string,
  take?: (batch: Batch) => Promise<void>,
): Promise<{ manifest: Manifest; summary: Summary }> {
  const fail = cannot('read', file);
  const handle = await open(file).catch(fail);
  const pass = new Pass(file, take ? 'Restoring' : 'Checking');
  const parse = <T>(schema: z.ZodType<T>, value: unknown): T => {
    const { data } = schema.safeParse(value);
    if (data === undefined) throw new Failure(`${file} holds something that this release cannot read`);
    return data;
  };
  try {
    const read = async (length: number): Promise<Buffer> => pass.addBytes(await readUpTo(handle, length).catch(fail));
    const values = unseal(read, passphrase, file);
    const manifest = parse(manifestSchema, (await values.next()).value);
    for await (const value of values) {
      const batch = pass.addBatch(parse(batchSchema, value));
      await take?.(batch);
    }
    return { manifest, summary: pass.summary(manifest) };
  } finally {
    pass.end();
    await handle.close();
  }
}

async function readUpTo(handle: FileHandle, length: number): Promise<Buffer> {
  const buffer = Buffer.alloc(length);
  let filled = 0;
  while (filled < length) {
    const { bytesRead } = await handle.read(buffer, filled, length - filled, null);
    if (bytesRead === 0) break;
    filled += bytesRead;
  }
  return buffer.subarray(0, filled);
}
