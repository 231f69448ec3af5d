import { z } from 'zod';
import type { AuditRecord } from '#protocol/audit-record';
import { label } from '#protocol/text';

const COLUMNS = {
  chain: 'uuid',
  seq: 'bigint',
  id: 'uuid',
  time: 'timestamptz',
  type: 'text',
  outcome: 'text',
  user_id: 'text',
  agent: 'text',
  grant_id: 'text',
  resource: 'text',
  layer: 'smallint',
  body: 'text',
  hash: 'text',
} as const;

const indexedDetails = z
  .object({
    resource: label(2048).optional().catch(undefined),
    layer: z.int().min(0).max(5).optional().catch(undefined),
  })
  .catch({});

type Indexed = Omit<AuditRecord, 'details' | 'prev'> & { readonly details?: unknown };

/** The columns beside `body` only serve queries: what is hashed and signed is the body. */
export function rowOf(
  record: Indexed,
  link: { body: string; hash: string },
  isOfResource: boolean,
): Record<keyof typeof COLUMNS, unknown> {
  const { chain, seq, id, time, type, outcome, user, agent, grant, issuer } = record;
  const { resource = isOfResource ? issuer : undefined, layer } = indexedDetails.parse(record.details);
  return { chain, seq, id, time, type, outcome, user_id: user, agent, grant_id: grant, resource, layer, ...link };
}

/** Takes the role's name as $1, and a JSON array of rows as $2. */
export const INSERT_ROWS = `INSERT INTO oaa_audit_records (role, ${Object.keys(COLUMNS).join(', ')})
  SELECT $1, * FROM json_to_recordset($2) AS r(${Object.entries(COLUMNS)
    .map((column) => column.join(' '))
    .join(', ')})`;
