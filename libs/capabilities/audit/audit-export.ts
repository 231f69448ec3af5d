import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { RoleKeys } from '#infrastructure/keys/role-keys';
import {
  type Checkpoint,
  CHECKPOINT_TYPE,
  type Heads,
  LinesDigest,
  type Numbers,
  OPENING_TYPE,
  recordLine,
} from '#protocol/audit-file';
import { canonicalJson } from '#protocol/hash';
import { Checkpoints } from './checkpoints.js';
import { type Link, TrailStore } from './trail-store.js';

const CHUNK_LENGTH = 64 * 1024;

/** A line, and what stands for it in the digest. */
type Line = readonly [text: string, mark: string];

/**
 * Writes out all that a role holds, as it finds it. It judges nothing: the checkpoints that were signed along the way
 * go with the records, each right behind the last that it covers, and the auditor compares them.
 */
@Injectable()
export class AuditExport {
  private readonly store: TrailStore;

  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly keys: RoleKeys,
    private readonly checkpoints: Checkpoints,
  ) {
    this.store = new TrailStore(role.name, database);
  }

  /** Settles where the file will end, and gives its text. Writers go on meanwhile. */
  async start(): Promise<AsyncIterable<string>> {
    const own = await this.checkpoints.make();
    if (!own) throw new Error('there is nothing on record, not even this export');
    const [numbers, heads] = await this.database.transaction('REPEATABLE READ', async (transaction) => {
      const snapshot = new TrailStore(this.role.name, transaction);
      return [await snapshot.numbers(), await snapshot.heads()] as const;
    });
    return this.text(own, { ...numbers, [own.trail]: own.number }, heads);
  }

  private async *text(own: Checkpoint, numbers: Numbers, heads: Heads): AsyncGenerator<string> {
    const digest = new LinesDigest();
    const common = { iss: own.iss, time: new Date().toISOString(), heads };
    let chunk = '';
    for await (const [text, mark] of this.lines(own, numbers, common)) {
      digest.add(mark);
      chunk += `${text}\n`;
      if (chunk.length < CHUNK_LENGTH) continue;
      yield chunk;
      chunk = '';
    }
    const { retired = {} } = (await this.store.latest(own.trail))?.claims ?? {};
    if (canonicalJson(retired) !== canonicalJson(own.retired)) throw new Error('records were retired during an export');
    const [last] = await this.signed('checkpoint', CHECKPOINT_TYPE, { ...common, final: true, digest: digest.value });
    yield `${chunk}${last}\n`;
  }

  private async *lines(
    { trail, retired }: Checkpoint,
    numbers: Numbers,
    common: { heads: Heads },
  ): AsyncGenerator<Line> {
    const vouched = (await this.store.keys()).filter((key) => this.checkpoints.isVouched(key));
    const keys = vouched.map(({ iss, jwk }) => ({ iss, jwk }));
    yield await this.signed('opening', OPENING_TYPE, { ...common, trail, retired, keys });

    const readers = new ChainReaders(this.store, common.heads);
    for (const [id, upTo] of Object.entries(numbers)) {
      for await (const { claims, signature } of this.store.checkpoints(id, (retired[id] ?? 1) - 1, upTo)) {
        if (claims.number === retired[id]) readers.skipTo(claims.heads);
        else yield* readers.upTo(claims.heads);
        yield [JSON.stringify({ checkpoint: claims, signature }), signature];
      }
    }
    yield* readers.upTo(common.heads);
  }

  private async signed(member: string, typ: string, claims: object): Promise<Line> {
    const signature = await this.keys.signDetached(typ, canonicalJson(claims));
    return [JSON.stringify({ [member]: claims, signature }), signature];
  }
}

/** Reads each chain once from front to back, a page at a time, however many checkpoints cut across it. */
class ChainReaders {
  private readonly readers = new Map<string, { links: AsyncGenerator<Link>; next?: Link }>();

  constructor(
    private readonly store: TrailStore,
    private readonly ends: Heads,
  ) {}

  skipTo(heads: Heads): void {
    for (const [chain, { seq }] of Object.entries(heads)) this.open(chain, seq);
  }

  async *upTo(heads: Heads): AsyncGenerator<Line> {
    for (const [chain, { seq }] of Object.entries(heads).sort(([a], [b]) => (a < b ? -1 : 1))) {
      const reader = this.readers.get(chain) ?? this.open(chain, 0);
      for (;;) {
        reader.next ??= (await reader.links.next()).value as Link | undefined;
        if (!reader.next || reader.next.seq > seq) break;
        yield [recordLine(reader.next), reader.next.hash];
        reader.next = undefined;
      }
    }
  }

  private open(chain: string, after: number): { links: AsyncGenerator<Link>; next?: Link } {
    const reader = { links: this.store.links(chain, after, this.ends[chain]?.seq ?? 0) };
    this.readers.set(chain, reader);
    return reader;
  }
}
