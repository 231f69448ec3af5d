import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { z } from 'zod';
import { type Peer, Role } from '#config/role';
import {
  auditTime,
  CHECKPOINT_TYPE,
  checkpointClaims,
  isSignedBy,
  type Numbers,
  publicJwk,
} from '#protocol/audit-file';
import { canonicalJson, hash } from '#protocol/hash';
import { parseStrictJson } from '#protocol/json';
import { invalidRequest, parse } from '#protocol/problem';
import { label } from '#protocol/text';
import { AuditLog } from './audit-log.js';
import { Checkpoints } from './checkpoints.js';
import { INSERT_ROWS, rowsOf } from './record-rows.js';
import { TrailStore } from './trail-store.js';

const UNIQUE_VIOLATION = '23505';

export const shipment = z.object({
  /** Left out by a peer that signs no checkpoints. */
  trail: z.uuid().optional(),
  /** How far the peer believes that the chain, or for checkpoints the trail, has been received. */
  after: z.int().nonnegative().default(0),
  /** Of one chain, in order. */
  records: z.array(z.string()).max(1000).default([]),
  checkpoints: z
    .array(z.object({ claims: checkpointClaims.loose(), signature: label(2048), jwk: publicJwk }))
    .max(1000)
    .default([]),
});
export type Shipment = z.output<typeof shipment>;

const name = z.unknown().optional();

const record = z.object({
  id: z.uuid(),
  chain: z.uuid(),
  seq: z.int().positive(),
  time: auditTime,
  issuer: z.string(),
  type: label(128),
  outcome: z.enum(['success', 'failure']),
  user: name,
  agent: name,
  grant: name,
  details: z.unknown().optional(),
});

export type ReceivedRecord = z.output<typeof record> & { readonly body: string; readonly hash: string };

export interface Received {
  /** The records that were not held before. */
  readonly fresh: readonly ReceivedRecord[];
  /** How far each chain or trail is held, where that is less than the peer believes. */
  readonly held: Numbers;
}

/** Keeps peers' records and checkpoints exactly as they wrote them, once each, beside this role's own. */
@Injectable()
export class ReceivedRecords {
  constructor(
    private readonly role: Role,
    private readonly checkpoints: Checkpoints,
    private readonly audit: AuditLog,
  ) {}

  async keep(transaction: EntityManager, peer: Peer, shipped: Shipment): Promise<Received> {
    if (peer.issuer === this.role.issuer) throw notOwn();
    if (shipped.trail) await this.claimTrail(transaction, peer, shipped.trail);
    return shipped.records.length > 0
      ? this.keepRecords(transaction, peer, shipped)
      : { fresh: [], held: await this.keepCheckpoints(transaction, peer, shipped) };
  }

  private async claimTrail(transaction: EntityManager, { issuer }: Peer, trail: string): Promise<void> {
    const key = [this.role.name, trail, issuer];
    await transaction.query(
      'INSERT INTO oaa_audit_trails (role, id, issuer, is_own) VALUES ($1, $2, $3, false) ON CONFLICT DO NOTHING',
      key,
    );
    const sql = 'SELECT FROM oaa_audit_trails WHERE role = $1 AND id = $2 AND issuer = $3 AND NOT is_own';
    if ((await transaction.query<unknown[]>(sql, key)).length === 0) throw notOwn();
  }

  private async keepRecords(transaction: EntityManager, peer: Peer, shipped: Shipment): Promise<Received> {
    const records = shipped.records.map(readRecord);
    const chain = records[0]?.chain ?? '';
    if (records.some(({ issuer }) => issuer !== peer.issuer)) throw notOwn();
    if (records.some((each, n) => each.chain !== chain || each.seq <= (records[n - 1]?.seq ?? 0))) {
      throw invalidRequest('records: must be of one chain, in order');
    }
    const key = [this.role.name, chain];
    const [head] = await transaction.query<{ issuer: string; seq: string }[]>(
      `INSERT INTO oaa_audit_received_chains AS head (role, id, issuer, trail, seq, hash)
       SELECT $1, $2, $3, $4, 0, '' WHERE NOT EXISTS (SELECT FROM oaa_audit_chains WHERE role = $1 AND id = $2)
       ON CONFLICT (role, id) DO UPDATE SET seq = head.seq RETURNING issuer, seq`,
      [...key, peer.issuer, shipped.trail],
    );
    if (head?.issuer !== peer.issuer) throw notOwn();
    const reached = Number(head.seq);
    if (shipped.after > reached) return { fresh: [], held: { [chain]: reached } };

    await this.noteRivals(
      transaction,
      records.filter(({ seq }) => seq <= reached),
    );
    const fresh = records.filter(({ seq }) => seq > reached);
    const last = fresh.at(-1);
    if (!last) return { fresh, held: {} };
    const links = fresh.map((each) => ({ record: each, body: each.body, hash: each.hash }));
    const rows = rowsOf(links, peer.type === 'resource-server');
    await transaction
      .query(
        `WITH head AS (UPDATE oaa_audit_received_chains SET seq = $4, hash = $5 WHERE role = $1 AND id = $3) ${INSERT_ROWS}`,
        [this.role.name, rows, chain, last.seq, last.hash],
      )
      .catch((error: unknown) => {
        const isTaken = (error as { code?: string }).code === UNIQUE_VIOLATION;
        throw isTaken ? invalidRequest('records: each must have an id of its own') : error;
      });
    return { fresh, held: {} };
  }

  /** A peer whose database was set back writes a second record for one place. The first stays, and the rival is quoted. */
  private async noteRivals(transaction: EntityManager, repeated: readonly ReceivedRecord[]): Promise<void> {
    const [first] = repeated;
    if (!first) return;
    const hashes = new Map<number, string>();
    const links = new TrailStore(this.role.name, transaction).links(
      first.chain,
      first.seq - 1,
      repeated.at(-1)?.seq ?? 0,
    );
    for await (const link of links) hashes.set(link.seq, link.hash);
    const events = repeated
      .filter((each) => (hashes.get(each.seq) ?? each.hash) !== each.hash)
      .map(({ issuer, body }) => ({
        type: 'audit.conflict',
        outcome: 'failure' as const,
        details: { peer: issuer, body },
      }));
    if (events.length > 0) await this.audit.append(transaction, ...events);
  }

  /** The peer has proved itself with its present key, so its word is taken for which keys it had before. */
  private async keepCheckpoints(transaction: EntityManager, peer: Peer, shipped: Shipment): Promise<Numbers> {
    const { trail, after, checkpoints } = shipped;
    if (checkpoints.some(({ claims }) => claims.iss !== peer.issuer || claims.trail !== trail)) throw notOwn();
    if (!trail) return {};
    const store = new TrailStore(this.role.name, transaction);
    const reached = (await store.latest(trail))?.claims.number ?? 0;
    if (after > reached) return { [trail]: reached };

    const heads = await store.heads();
    const owned = await transaction.query<{ id: string }[]>(
      'SELECT id FROM oaa_audit_received_chains WHERE role = $1 AND issuer = $2',
      [this.role.name, peer.issuer],
    );
    const held: Numbers = {};
    for (const { claims, signature, jwk } of checkpoints.filter((each) => each.claims.number > reached)) {
      if (!(await isSignedBy([jwk], CHECKPOINT_TYPE, claims, signature))) {
        throw invalidRequest(`checkpoints: the signature of number ${claims.number} does not verify`);
      }
      for (const [chain, { seq }] of Object.entries(claims.heads)) {
        if (chain in heads && !owned.some(({ id }) => id === chain)) throw notOwn();
        if (seq > (heads[chain]?.seq ?? 0)) held[chain] = heads[chain]?.seq ?? 0;
      }
      await store.keep({ claims, signature, jwk, voucher: this.checkpoints.voucherFor(peer.issuer, jwk) });
    }
    return held;
  }
}

function readRecord(body: string): ReceivedRecord {
  const value = parseStrictJson(body);
  const read = parse(record, value);
  if (canonicalJson(value as object) !== body || 'hash' in (value as object) || 'checkpoint' in (value as object)) {
    throw invalidRequest('records: each must be in RFC 8785 form, with no member hash or checkpoint');
  }
  return Object.assign(read, { body, hash: hash(body) });
}

function notOwn(): Error {
  return invalidRequest('a peer can ship only its own records');
}
