import type { DataSource } from 'typeorm';
import type { Role } from '#config/role';
import type { Lifecycle } from '#infrastructure/lifecycle';
import type { Log } from '#infrastructure/monitoring/log';
import { repeat, type Repetition } from '#infrastructure/repeat';
import { auditShortfall, PEER_PATHS } from '#protocol/peer';
import type { PeerLink } from '#verifier/peer-link';
import { type KeptCheckpoint, TrailStore } from './trail-store.js';

const MAX_ITEMS = 1000;

/** Under half the limit on a body, since JSON as a string in JSON can be twice as long. */
const MAX_BYTES = 480 * 1024;

const RETRY_MS = 2000;

interface Behind {
  readonly id: string;
  readonly shipped: string;
  readonly reached: string;
}

export interface Shipper {
  readonly role: Pick<Role, 'name' | 'issuer' | 'type'>;
  readonly database: DataSource;
  readonly server: PeerLink;
  readonly log: Log;
  readonly lifecycle?: Lifecycle;
  /** Left out by a role that signs none, whose chains the server's own checkpoints then cover. */
  readonly checkpoints?: {
    make(): Promise<unknown>;
    isAuthentic(checkpoint: KeptCheckpoint): Promise<boolean>;
  };
}

/**
 * Sends a role's records and checkpoints to the authorization server. The chains are the outbox: each has a mark for how
 * far it has been confirmed, and the server ignores what it already has.
 */
export function startShipping({ role, database, server, log, lifecycle, checkpoints }: Shipper): Repetition {
  const store = new TrailStore(role.name, database);
  const behind = (source: string): Promise<Behind[]> =>
    database.query(
      `SELECT id, coalesce(mark.seq, 0) AS shipped, reached FROM (${source}) AS head
       LEFT JOIN oaa_audit_shipments mark ON chain = id WHERE reached > coalesce(mark.seq, 0)`,
      [role.name, role.issuer],
    );
  const mark = (id: string, seq: number, pick: 'greatest' | 'least'): Promise<unknown> =>
    database.query(
      `INSERT INTO oaa_audit_shipments AS mark VALUES ($1, $2)
       ON CONFLICT (chain) DO UPDATE SET seq = ${pick}(mark.seq, excluded.seq)`,
      [id, seq],
    );

  /** Resolves to whether the server had all that came before. If not, as after a restore, the marks are set back. */
  const send = async (id: string, last: number, body: object, signal: AbortSignal): Promise<boolean> => {
    const response = await server.fetch(PEER_PATHS.auditRecords, { body, signal });
    if (!response.ok) throw new Error(`${server.issuer} does not take audit records`);
    const { held } = response.status === 204 ? { held: {} } : auditShortfall.parse(await response.json());
    for (const [lacking, seq] of Object.entries(held)) await mark(lacking, seq, 'least');
    if (!(id in held)) await mark(id, last, 'greatest');
    return !(id in held);
  };

  let trail: string | undefined;
  const ownTrail = async (): Promise<string | undefined> => {
    await checkpoints?.make();
    const sql = 'SELECT id FROM oaa_audit_trails WHERE role = $1 AND issuer = $2 AND is_own';
    return (await database.query<{ id: string }[]>(sql, [role.name, role.issuer]))[0]?.id;
  };

  const ship = async (stopped: AbortSignal): Promise<void> => {
    // Looked up first, so that no checkpoint goes ahead of the records that it covers.
    const trails = checkpoints ? await behind(OWN_TRAIL) : [];
    for (const { id, shipped, reached } of await behind(OWN_CHAINS)) {
      if (checkpoints) trail ??= await ownTrail();
      let after = Number(shipped);
      for await (const links of batches(store.links(id, after, Number(reached)), ({ body }) => body)) {
        const last = links.at(-1)?.seq ?? after;
        if (!(await send(id, last, { trail, after, records: links.map(({ body }) => body) }, stopped))) return;
        after = last;
      }
    }
    for (const { id, shipped, reached } of trails) {
      let after = Number(shipped);
      for await (const kept of batches(store.checkpoints(id, after, Number(reached)), JSON.stringify)) {
        const signed = [];
        for (const each of kept) {
          const { claims, signature, jwk } = each;
          if (await checkpoints?.isAuthentic(each)) signed.push({ claims, signature, jwk });
        }
        const last = kept.at(-1)?.claims.number ?? after;
        if (!(await send(id, last, { trail: id, after, checkpoints: signed }, stopped))) return;
        after = last;
      }
    }
  };

  let failure: { error: unknown; until: number } | undefined;
  const shipOrWait = async (stopped: AbortSignal): Promise<void> => {
    if (lifecycle?.starting) return;
    if (failure && performance.now() < failure.until) throw failure.error;
    await ship(stopped).catch((error: unknown) => {
      failure = { error, until: performance.now() + RETRY_MS };
      if (!stopped.aborted) throw error;
    });
  };
  // People watch for a resource server's calls on their account page.
  const pauseMs = role.type === 'resource-server' ? 250 : 1000;
  return repeat(pauseMs, shipOrWait, (err) => log.warn({ err }, 'audit records have not been shipped yet'));
}

const OWN_CHAINS = 'SELECT id, seq AS reached FROM oaa_audit_chains WHERE role = $1 AND issuer = $2';

const OWN_TRAIL = `SELECT id, (SELECT max(number) FROM oaa_audit_checkpoints WHERE role = $1 AND trail = t.id) AS reached
  FROM oaa_audit_trails t WHERE role = $1 AND issuer = $2 AND is_own`;

async function* batches<Item>(items: AsyncIterable<Item>, textOf: (item: Item) => string): AsyncGenerator<Item[]> {
  let batch: Item[] = [];
  let bytes = 0;
  for await (const item of items) {
    const size = Buffer.byteLength(textOf(item));
    if (batch.length === MAX_ITEMS || (batch.length > 0 && bytes + size > MAX_BYTES)) {
      yield batch;
      [batch, bytes] = [[], 0];
    }
    batch.push(item);
    bytes += size;
  }
  if (batch.length > 0) yield batch;
}
