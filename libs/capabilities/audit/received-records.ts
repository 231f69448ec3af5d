import type { EntityManager } from 'typeorm';
import { z } from 'zod';
import type { Peer } from '#config/role';
import { hash } from '#protocol/hash';
import { parseStrictJson } from '#protocol/json';
import { invalidRequest, parse } from '#protocol/problem';
import { label } from '#protocol/text';
import { INSERT_ROWS, rowOf } from './record-rows.js';

const name = label(512).optional();

const record = z.object({
  id: z.uuid(),
  chain: z.uuid(),
  seq: z.int().positive(),
  time: z.iso.datetime(),
  issuer: z.string(),
  type: label(128),
  outcome: z.enum(['success', 'failure']),
  user: name,
  agent: name,
  grant: name,
  details: z.unknown().optional(),
});

export type ReceivedRecord = z.output<typeof record>;

/** Keeps a peer's records exactly as it wrote them, beside this role's own, and gives those that are new. */
export async function keepRecords(
  transaction: EntityManager,
  role: string,
  { issuer, type }: Peer,
  bodies: readonly string[],
): Promise<ReceivedRecord[]> {
  const records = bodies.map((body) => ({ ...parse(record, parseStrictJson(Buffer.from(body))), body }));
  if (records.some((each) => each.issuer !== issuer)) throw invalidRequest('a peer can ship only its own records');
  const rows = records.map((each) =>
    rowOf(each, { body: each.body, hash: hash(each.body) }, type === 'resource-server'),
  );
  const inserted = await transaction.query<{ id: string }[]>(`${INSERT_ROWS} ON CONFLICT DO NOTHING RETURNING id`, [
    role,
    JSON.stringify(rows),
  ]);
  const fresh = new Set(inserted.map(({ id }) => id));
  return records.filter(({ id }) => fresh.delete(id));
}
