import { AuditFault, type Place } from './audit-fault.js';
import type { Head, Heads, PlacedRecord } from './audit-file.js';

interface Reached extends Head {
  readonly place: Place;
  /** The first record that no checkpoint has covered yet. */
  readonly uncovered?: Place;
}

/** Follows chains from record to record, keeping only the last of each. */
export class Chains {
  private readonly reached = new Map<string, Reached>();

  /** @param earlier what an earlier file ended in, which these chains must pass through */
  constructor(private readonly earlier: Heads = {}) {}

  get size(): number {
    return this.reached.size;
  }

  /** How many records no checkpoint has covered. */
  get uncovered(): number {
    return [...this.reached.values()].reduce(
      (sum, { seq, uncovered }) => sum + seq + 1 - (uncovered?.seq ?? seq + 1),
      0,
    );
  }

  /** Takes up chains whose start has been retired. */
  startAt(heads: Heads): void {
    for (const [chain, head] of Object.entries(heads)) {
      if (head.seq > (this.reached.get(chain)?.seq ?? 0))
        this.moveTo(chain, { ...head, place: { chain, seq: head.seq } });
    }
  }

  add({ id, issuer, chain, seq, prev, hash }: PlacedRecord, line: number): void {
    const place = { line, id, issuer, chain, seq };
    const last = this.reached.get(chain);
    const next = (last?.seq ?? 0) + 1;
    if (seq > next) throw new AuditFault('removed', { line, issuer, chain, seq: next }, 'was removed');
    if (seq < next) throw new AuditFault('reordered', place, 'is repeated or out of order');
    if (prev !== (last?.hash ?? '')) {
      // A checkpoint has already settled the record before, or else either of the two can be the one.
      throw last?.uncovered
        ? new AuditFault('changed', last.place, `was changed, or else the next was: line ${line} does not link to it`)
        : new AuditFault('changed', place, 'was changed: it does not link to the record before it');
    }
    this.moveTo(chain, { seq, hash, place, uncovered: last?.uncovered ?? place });
  }

  /** Requires the chains to stand exactly where a checkpoint says. */
  match(heads: Heads, line: number, witness: string): void {
    for (const [chain, head] of Object.entries(heads)) {
      const last = this.reached.get(chain);
      if (!last || last.seq < head.seq) {
        const place = { line, issuer: last?.place.issuer, chain, seq: (last?.seq ?? 0) + 1 };
        const rest = last ? '' : ', with its whole chain';
        throw new AuditFault('removed', place, `was removed${rest}: ${witness} reaches record ${head.seq}`);
      }
      if (last.seq > head.seq) throw new AuditFault('reordered', last.place, `stands ahead of ${witness}`);
      if (last.hash !== head.hash) {
        const { uncovered: first = last.place } = last;
        const which = first.seq === last.seq ? 'was changed' : `or a later one up to record ${last.seq} was changed`;
        throw new AuditFault('changed', first, `${which}, and the hashes made again: ${witness} disagrees`);
      }
      this.reached.set(chain, { ...last, uncovered: undefined });
    }
  }

  /** At the end: no chain may be left out of `heads`, and none of the earlier file may have gone. */
  close(heads: Heads): void {
    for (const [chain, { place, uncovered }] of this.reached) {
      if (!heads[chain]) throw new AuditFault('changed', uncovered ?? place, 'is not under the final checkpoint');
    }
    const gone = this.firstMissing(this.earlier);
    if (gone) throw new AuditFault('removed', gone, 'was removed: the earlier file has it');
  }

  firstMissing(heads: Heads): Place | undefined {
    for (const [chain, head] of Object.entries(heads)) {
      const { seq = 0, place } = this.reached.get(chain) ?? {};
      if (seq < head.seq) return { issuer: place?.issuer, chain, seq: seq + 1 };
    }
    return undefined;
  }

  private moveTo(chain: string, reached: Reached): void {
    const pinned = this.earlier[chain];
    if (pinned?.seq === reached.seq && pinned.hash !== reached.hash) {
      throw new AuditFault('changed', reached.place, 'or one before it was changed: the earlier file disagrees');
    }
    this.reached.set(chain, reached);
  }
}
