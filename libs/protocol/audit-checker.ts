import type { z } from 'zod';
import { Chains } from './audit-chains.js';
import { AuditFault } from './audit-fault.js';
import {
  type Checkpoint,
  CHECKPOINT_TYPE,
  checkpointClaims,
  type FinalCheckpoint,
  finalClaims,
  type Heads,
  LinesDigest,
  type Opening,
  OPENING_TYPE,
  openingClaims,
  placedRecord,
} from './audit-file.js';
import { checkMac, checkRecord, checkSignature, type Trust } from './audit-trust.js';
import { laterFormatOf } from './format.js';
import { canonicalJson } from './hash.js';
import { parseStrictJson } from './json.js';
import { parse } from './problem.js';

export interface Checked {
  readonly issuer: string;
  readonly time: string;
  readonly records: number;
  readonly chains: number;
  readonly checkpoints: number;
  /** Records newer than their role's last checkpoint, for which only the final one answers. */
  readonly recent: number;
  /** If records were retired: none newer than this. */
  readonly retiredUpTo?: string;
  readonly heads: Heads;
}

type Line = Readonly<Record<string, unknown>>;

/**
 * Checks an audit file in memory that grows with its chains, not with its records. It throws an {@link AuditFault}.
 *
 * @param earlier the `heads` of an earlier file, all of whose records must still be in this one or retired
 */
export async function checkAuditFile(lines: AsyncIterable<string>, trust: Trust, earlier?: Heads): Promise<Checked> {
  const checker = new Checker(trust, earlier);
  let number = 0;
  let gap: AuditFault | undefined;
  let torn: AuditFault | undefined;
  for await (const text of lines) {
    number++;
    if (text.trim() === '') continue;
    if (torn) throw torn;
    const line = objectIn(text);
    if (gap) {
      // Only the rest of the file can tell a record that was moved from one that was removed.
      if (!line || line.chain !== gap.place.chain || line.seq !== gap.place.seq) continue;
      throw new AuditFault(
        'reordered',
        { ...gap.place, id: typeof line.id === 'string' ? line.id : undefined },
        `was reordered: it is on line ${number}`,
      );
    }
    if (!line) torn = new AuditFault('malformed', { line: number }, 'this is not a line of an audit file');
    else
      await checker.take(line, number).catch((error: unknown) => {
        if (!(error instanceof AuditFault && error.kind === 'removed' && error.place.chain)) throw error;
        gap = error;
      });
  }
  if (gap) throw gap;
  return checker.end(torn);
}

/** Strictly, so that no other reader can find something else in a line that has passed. */
export function objectIn(text: string): Line | undefined {
  try {
    const value = parseStrictJson(Buffer.from(text));
    return typeof value === 'object' && value !== null && !Array.isArray(value) ? (value as Line) : undefined;
  } catch {
    return undefined;
  }
}

class Checker {
  private readonly chains: Chains;
  private readonly digest = new LinesDigest();
  private readonly latest = new Map<string, Checkpoint>();
  private readonly counts = { records: 0, checkpoints: 0 };
  /** The furthest that the exporter ever signed to hold of each other trail. */
  private readonly onceHeld = new Map<string, number>();
  private opening?: Opening;
  private result?: Checked;
  private retiredUpTo?: string;
  private lastChain = '';
  private line = 0;

  constructor(
    private readonly trust: Trust,
    earlier?: Heads,
  ) {
    this.chains = new Chains(earlier);
  }

  async take(line: Line, number: number): Promise<void> {
    const isFirst = this.line === 0;
    this.line = number;
    if (this.result) throw this.fault('changed', 'this line comes after the final checkpoint');
    const later = isFirst && laterFormatOf(line);
    if (later) throw this.fault('malformed', `the file ${later.message}`);
    if (isFirst && 'opening' in line) await this.open(line);
    else if (this.trust.keys && !this.opening) throw this.fault('unproven', 'the file has no signed opening');
    else if (!('checkpoint' in line)) this.record(line);
    else if ('final' in Object(line.checkpoint)) await this.final(line);
    else await this.checkpoint(line);
  }

  end(torn?: AuditFault): Checked {
    if (this.result && !torn) return this.result;
    if (this.result || this.line === 0) throw torn ?? this.fault('malformed', 'the file is empty');
    const missing = this.chains.firstMissing(this.opening?.heads ?? {});
    const line = torn?.place.line ?? this.line + 1;
    if (missing) throw new AuditFault('cut', { ...missing, line }, 'was cut from the end, with the final checkpoint');
    throw new AuditFault('cut', { line }, 'the final checkpoint was cut from the end, and maybe records with it');
  }

  private async open(line: Line): Promise<void> {
    const opening = this.read(openingClaims, line.opening);
    await this.signed('the opening', OPENING_TYPE, line, 'opening', this.trust.keys);
    this.opening = opening;
  }

  private record(line: Line): void {
    const record = this.read(placedRecord, line);
    const { id, issuer, chain, seq } = record;
    const place = { line: this.line, id, issuer, chain, seq };
    checkRecord(line, place, this.trust);
    this.chains.add(record, this.line);
    // Between two checkpoints an export goes chain by chain, which gives every record one place.
    if (this.opening && chain < this.lastChain) throw new AuditFault('reordered', place, 'was reordered');
    this.lastChain = chain;
    this.digest.add(record.hash);
    this.counts.records++;
  }

  private async checkpoint(line: Line): Promise<void> {
    const checkpoint = this.read(checkpointClaims, line.checkpoint);
    const { iss, trail, number, heads, time } = checkpoint;
    const name = `checkpoint ${number} of ${iss}`;
    const keys = this.opening?.keys.filter((key) => key.iss === iss).map(({ jwk }) => jwk);
    await this.signed(name, CHECKPOINT_TYPE, line, 'checkpoint', keys);

    const base = this.opening?.retired[trail];
    const before = this.latest.get(trail);
    const expected = before ? before.number + 1 : (base ?? 1);
    if (number !== expected) throw this.fault('removed', `checkpoint ${expected} of ${iss} was removed or moved`);
    if (number === base) {
      this.chains.startAt(heads);
      if (time > (this.retiredUpTo ?? '')) this.retiredUpTo = time;
    }
    this.chains.match(heads, this.line, name);
    this.latest.set(trail, checkpoint);
    for (const [other, held] of trail === this.opening?.trail ? Object.entries(checkpoint.others) : []) {
      this.onceHeld.set(other, Math.max(held, this.onceHeld.get(other) ?? 0));
    }
    this.lastChain = '';
    this.counts.checkpoints++;
  }

  private async final(line: Line): Promise<void> {
    const final: FinalCheckpoint = this.read(finalClaims, line.checkpoint);
    const { keys, hmacKeys } = this.trust;
    const [what, digest, recent] = ['the final checkpoint', this.digest.value, this.chains.uncovered];
    if (keys) await this.signed(what, CHECKPOINT_TYPE, line, 'checkpoint', keys);
    else checkMac(line.checkpoint as Line, { line: this.line }, hmacKeys, `${what} `);
    this.chains.match(final.heads, this.line, what);
    this.chains.close(final.heads);
    if (this.opening) this.checkTrails(this.opening);
    if (final.digest !== digest) throw this.fault('changed', `a line was removed or moved: ${what} disagrees`);
    const { iss: issuer, time, heads } = final;
    this.result = {
      issuer,
      time,
      ...this.counts,
      chains: this.chains.size,
      recent,
      retiredUpTo: this.retiredUpTo,
      heads,
    };
  }

  /** The opening tells what the database held. The exporter's checkpoints tell what it should have held. */
  private checkTrails({ trail, iss, retired }: Opening): void {
    const own = this.latest.get(trail);
    if (!own) throw this.fault('removed', `the checkpoints of ${iss} were removed`);
    if (canonicalJson(own.retired) !== canonicalJson(retired)) {
      throw this.fault('removed', `records are left out as retired, but ${iss} signed no such retirement`);
    }
    for (const [other, number] of this.onceHeld) {
      const found = this.latest.get(other);
      if ((found?.number ?? 0) >= number) continue;
      const whose = found?.iss ?? `the trail ${other}`;
      throw this.fault(
        'removed',
        `checkpoint ${(found?.number ?? 0) + 1} of ${whose} was removed, which ${iss} once held`,
      );
    }
  }

  private async signed(what: string, typ: string, line: Line, member: string, keys: Trust['keys']): Promise<void> {
    const { signature } = line;
    await checkSignature({ what, typ, claims: line[member] as object, signature }, keys, { line: this.line });
    if (Object.keys(line).length !== 2) throw this.fault('changed', `something was added beside ${what}`);
    this.digest.add(String(signature));
  }

  private read<T>(schema: z.ZodType<T>, value: unknown): T {
    return parse(schema, value, (detail) => this.fault('malformed', `this is not a line of an audit file (${detail})`));
  }

  private fault(kind: AuditFault['kind'], reason: string): AuditFault {
    return new AuditFault(kind, { line: this.line }, reason);
  }
}
