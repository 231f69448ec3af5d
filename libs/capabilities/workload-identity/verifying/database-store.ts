import type { DataSource, EntityManager } from 'typeorm';
import { unavailable } from '#protocol/problem';
import {
  countersOf,
  type DecisionStore,
  type PendingDecision,
  refundOf,
  settle,
  settleInTurn,
  type Settlement,
  type Usage,
} from '#verifier/store';
import type { AuditLog, Head } from '../../audit/audit-log.js';
import { presume, wasPresumedWrongly } from './presumption.js';

const MAX_BATCH = 500;

/** Every call waits behind the batch that is being written, so that one is given up on well before its connection is. */
const BATCH_MS = 10_000;

interface Waiting {
  readonly decision: PendingDecision;
  resolve(settlement: Settlement): void;
  reject(error: unknown): void;
}

/** Commits decisions in batches: those that arrive during one transaction share the next. */
export class DatabaseStore implements DecisionStore {
  private readonly waiting: Waiting[] = [];
  private writing = false;
  /** Where this store's last batch left its chain. */
  private head?: Head;
  /** Whether that batch held a replay or went past a limit, as the next then often does. */
  private isWary = false;

  constructor(
    private readonly role: string,
    private readonly database: DataSource,
    private readonly audit: AuditLog,
  ) {}

  commit(decision: PendingDecision): Promise<Settlement> {
    const { user, agent, workload } = decision.event;
    if (decision.refusal && !decision.proof && (user ?? agent ?? workload) === undefined) {
      const settlement = settle(decision, false, new Map());
      if (!this.audit.refusals.admits(settlement.event)) return Promise.resolve(settlement);
    }
    return new Promise((resolve, reject) => {
      this.waiting.push({ decision, resolve, reject });
      if (this.writing) return;
      this.writing = true;
      // After the promises that are due, since other calls are often just behind this one.
      process.nextTick(() => void this.drain());
    });
  }

  private async drain(): Promise<void> {
    while (this.waiting.length > 0) {
      const batch = this.waiting.splice(0, MAX_BATCH);
      try {
        const settlements = await this.writeInTime(batch.map(({ decision }) => decision));
        settlements.forEach((settlement, index) => batch[index]?.resolve(settlement));
      } catch (error) {
        for (const waiting of batch) waiting.reject(error);
      }
    }
    this.writing = false;
  }

  private writeInTime(decisions: readonly PendingDecision[]): Promise<Settlement[]> {
    const writing = this.writeAtOnce(decisions).then((settlements) => settlements ?? this.writeUnderLocks(decisions));
    return new Promise((resolve, reject) => {
      const deadline = setTimeout(() => {
        const error = unavailable('the database did not answer in time; try again with a new proof');
        for (const waiting of [{ reject }, ...this.waiting.splice(0)]) waiting.reject(error);
        // If a refund fails too, the debit is kept, as for any commit that is in doubt.
        writing.then((settlements) => this.refund(decisions, settlements)).catch(() => undefined);
      }, BATCH_MS);
      void writing.then(resolve, reject).finally(() => clearTimeout(deadline));
    });
  }

  /** For calls that were allowed only after their callers had been refused. */
  private async refund(decisions: readonly PendingDecision[], settlements: readonly Settlement[]): Promise<void> {
    const refunds = decisions.flatMap((decision, n) => {
      const settlement = settlements[n];
      return settlement?.event.type === 'call.allowed' ? [refundOf(decision, settlement)] : [];
    });
    await Promise.all(refunds.map((refund) => this.commit(refund)));
  }

  /** The usual batch, with new proofs and room under every limit, takes one statement. For any other it writes nothing. */
  private async writeAtOnce(decisions: readonly PendingDecision[]): Promise<Settlement[] | undefined> {
    const presumed = this.head && !this.isWary && presume(decisions);
    if (!this.head || !presumed) return undefined;
    const events = presumed.settlements.map(({ event }) => event);
    const head = await this.audit.continueFrom(this.head, events, presumed).catch((error: unknown) => {
      if (!wasPresumedWrongly(error)) throw error;
    });
    if (!head) return undefined;
    this.head = head;
    return presumed.settlements;
  }

  private async writeUnderLocks(decisions: readonly PendingDecision[]): Promise<Settlement[]> {
    const { settlements, head } = await this.database.transaction(async (transaction) => {
      const newProofs = await this.claimProofs(transaction, decisions);
      const usage = await this.lockUsage(transaction, decisions);
      const settlements = settleInTurn(decisions, newProofs, usage);
      await this.saveUsage(transaction, usage);
      const events = settlements.map(({ event }) => event);
      return { settlements, head: await this.audit.appendAndKeep(transaction, events, this.head) };
    });
    this.head = head;
    this.isWary = settlements.some(({ refusal }, n) => refusal !== decisions[n]?.refusal);
    return settlements;
  }

  // Both statements below take their locks in sorted order, so two replicas cannot deadlock.

  private async claimProofs(transaction: EntityManager, decisions: readonly PendingDecision[]): Promise<Set<string>> {
    const proofs = decisions.flatMap(({ proof }) => proof ?? []);
    if (proofs.length === 0) return new Set();
    const claimed = await transaction.query<{ id: string }[]>(
      `INSERT INTO oaa_used_proofs (role, id, expires_at)
       SELECT $1, * FROM unnest($2::text[], $3::timestamptz[]) AS proof(id, expires_at) ORDER BY id
       ON CONFLICT DO NOTHING RETURNING id`,
      [this.role, proofs.map(({ id }) => id), proofs.map(({ keepUntil }) => keepUntil)],
    );
    return new Set(claimed.map(({ id }) => id));
  }

  private async lockUsage(
    transaction: EntityManager,
    decisions: readonly PendingDecision[],
  ): Promise<Map<string, Usage>> {
    // A rule that is counted has a row of its own, beside its grant's.
    const counters = new Map(decisions.flatMap(countersOf));
    if (counters.size === 0) return new Map();
    const rows = await transaction.query<{ grant_id: string; uses: string; amount: string }[]>(
      `INSERT INTO oaa_grant_usage AS used (role, grant_id, expires_at, uses, amount)
       SELECT $1, *, 0, 0 FROM unnest($2::text[], $3::timestamptz[]) AS debit(id, expires_at) ORDER BY id
       ON CONFLICT (role, grant_id) DO UPDATE SET uses = used.uses RETURNING grant_id, uses, amount`,
      [this.role, [...counters.keys()], [...counters.values()]],
    );
    return new Map(rows.map(({ grant_id, uses, amount }) => [grant_id, { uses: Number(uses), amount }]));
  }

  private async saveUsage(transaction: EntityManager, usage: ReadonlyMap<string, Usage>): Promise<void> {
    if (usage.size === 0) return;
    const totals = [...usage.values()];
    await transaction.query(
      `UPDATE oaa_grant_usage SET uses = total.uses, amount = total.amount
       FROM unnest($2::text[], $3::bigint[], $4::numeric[]) AS total(id, uses, amount)
       WHERE role = $1 AND grant_id = total.id`,
      [this.role, [...usage.keys()], totals.map(({ uses }) => uses), totals.map(({ amount }) => amount)],
    );
  }
}
