import { randomUUID } from 'node:crypto';
import { type FileHandle, open } from 'node:fs/promises';
import { resolve } from 'node:path';
import { LinesDigest, recordLine, RUN_ISSUER } from '#protocol/audit-file';
import { type AuditEvent, chainLink, HmacKey } from '#protocol/audit-record';

export interface AuditOptions {
  /** In hex, at least 16 bytes. Without one, whoever can write the file can also make its hashes again. */
  readonly hmacKey?: string;
  /** A folder for `audit_<trace>.jsonl`, by default the working directory; or a function that stores each line. */
  readonly audit?: string | ((line: string, trace: string) => Promise<void>);
}

/** One run's events, as one chain of the platform's audit format. Each is stored before the run goes on. */
export class RunLog {
  readonly trace = randomUUID();
  readonly path?: string;
  private readonly key?: HmacKey;
  private readonly digest = new LinesDigest();
  private head = { seq: 0, hash: '' };
  private file?: FileHandle;

  constructor(private readonly options: AuditOptions) {
    const { hmacKey, audit = '.' } = options;
    this.key = hmacKey === undefined ? undefined : new HmacKey(hmacKey);
    if (typeof audit === 'string') this.path = resolve(audit, `audit_${this.trace}.jsonl`);
  }

  async record(event: AuditEvent): Promise<void> {
    const { seq, hash: prev } = this.head;
    const place = { id: randomUUID(), time: new Date().toISOString(), issuer: RUN_ISSUER, chain: this.trace };
    const link = chainLink(this.stamped({ ...event, ...place, seq: seq + 1, prev }));
    await this.write(recordLine(link));
    this.head = { seq: seq + 1, hash: link.hash };
    this.digest.add(link.hash);
  }

  /** Without this last line, the file is known to have been cut short. */
  async seal(): Promise<void> {
    const [time, heads] = [new Date().toISOString(), { [this.trace]: this.head }];
    const checkpoint = this.stamped({ iss: RUN_ISSUER, time, final: true, heads, digest: this.digest.value });
    await this.write(JSON.stringify({ checkpoint }));
  }

  async close(): Promise<void> {
    await this.file?.close();
  }

  private stamped<T extends object>(value: T): T {
    return this.key?.stamp(value) ?? value;
  }

  private async write(line: string): Promise<void> {
    const { audit } = this.options;
    if (typeof audit === 'function') return audit(line, this.trace);
    this.file ??= await open(this.path ?? '', 'ax', 0o600);
    await this.file.appendFile(`${line}\n`);
    await this.file.datasync();
  }
}
