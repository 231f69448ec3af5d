import type { DataSource } from 'typeorm';
import type { Role } from '#config/role';
import { cautiousNow } from '#protocol/clocks';
import type { Log } from '../monitoring/log.js';
import { repeat, type Repetition } from '../repeat.js';

const BATCH = 1000;
const PAUSE_MS = 60_000;

interface Transient {
  readonly table: string;
  /** How long a row outlives its `expires_at`: at least long enough for a slow request or a clock that is behind. */
  readonly margin: string;
  readonly onlyIf?: string;
}

/** Audit records, grants and keys are evidence, and are never listed here. */
const TRANSIENT: readonly Transient[] = [
  { table: 'oaa_sealed_records', margin: '5 minutes' },
  { table: 'oaa_oauth_artifacts', margin: '5 minutes' },
  { table: 'oaa_unused_clients', margin: '5 minutes' },
  { table: 'oaa_login_failures', margin: '5 minutes' },
  { table: 'oaa_used_proofs', margin: '5 minutes' },
  { table: 'oaa_grant_usage', margin: '1 hour' },
  { table: 'oaa_revocations', margin: '1 hour' },
  // A consent page that is left open still reads its proposal.
  { table: 'oaa_proposals', margin: '1 day', onlyIf: "state <> 'approved'" },
  { table: 'oaa_workloads', margin: '7 days' },
  { table: 'oaa_outbox', margin: '1 hour' },
];

/** Deletes the expired rows of these roles, now and then once a minute. */
export function startSweeping(database: DataSource, roles: readonly Pick<Role, 'name'>[], log: Log): Repetition {
  const names = roles.map(({ name }) => name);
  const sweep = async (stopped: AbortSignal): Promise<void> => {
    for (const transient of TRANSIENT) {
      let deleted = BATCH;
      while (deleted === BATCH && !stopped.aborted) deleted = await deleteBatch(database, transient, names);
    }
  };
  return repeat(PAUSE_MS, sweep, (err) => log.warn({ err }, 'expired rows could not be deleted'), 0);
}

/** Locked rows are skipped, so that replicas share the work and none waits for another, or for a request. */
async function deleteBatch(
  database: DataSource,
  { table, margin, onlyIf = 'true' }: Transient,
  roles: readonly string[],
): Promise<number> {
  // By the slower of the two clocks, so that one which has jumped ahead cannot free a used proof.
  const [, deleted] = await database.query<[unknown, number]>(
    `DELETE FROM ${table} WHERE ctid = ANY (ARRAY(
       SELECT ctid FROM ${table}
       WHERE role = ANY ($1) AND expires_at < least(now(), $2::timestamptz) - $3::interval AND ${onlyIf}
       LIMIT ${BATCH} FOR UPDATE SKIP LOCKED))`,
    [roles, new Date(cautiousNow()), margin],
  );
  return deleted;
}
