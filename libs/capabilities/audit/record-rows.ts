import { isMapping } from '#config/names';
import type { AuditRecord } from '#protocol/audit-record';
import { isLabel } from '#protocol/text';

type Unchecked = 'user' | 'agent' | 'grant' | 'details';
type Indexed = Omit<AuditRecord, Unchecked | 'prev'> & Partial<Record<Unchecked, unknown>>;

/** A record with its stored form. The other columns only serve queries: what is hashed and signed is the body. */
export interface Linked {
  readonly record: Indexed;
  readonly body: string;
  readonly hash: string;
}

/** A name that cannot be indexed is still in the body, and must not hold up the records behind it. */
const indexed = (name: unknown): string => (isLabel(name, 2048) ? name : '');

/** One line for each record, with tabs between its columns. Neither can be in a label or in canonical JSON. */
export function rowsOf(links: readonly Linked[], isOfResource: boolean): string {
  const lines = links.map(({ record, body, hash }) => {
    const { chain, seq, id, time, type, outcome, user, agent, grant, issuer, details } = record;
    const { resource, layer, emergency = null } = isMapping(details) ? details : {};
    const names = `${indexed(user)}\t${indexed(agent)}\t${indexed(grant)}`;
    const where = indexed(resource) || (isOfResource ? issuer : '');
    const which = [0, 1, 2, 3, 4, 5].find((each) => each === layer) ?? '';
    return `${chain}\t${seq}\t${id}\t${time}\t${type}\t${outcome}\t${names}\t${where}\t${which}\t${emergency !== null}\t${hash}\t${body}`;
  });
  return lines.join('\n');
}

/** Takes the role's name as $1, and {@link rowsOf} as $2. As JSON they would cost PostgreSQL more to read than to store. */
export const INSERT_ROWS = `INSERT INTO oaa_audit_records
    (role, chain, seq, id, time, type, outcome, user_id, agent, grant_id, resource, layer, is_emergency, hash, body)
  SELECT $1, c[1]::uuid, c[2]::bigint, c[3]::uuid, c[4]::timestamptz, c[5], c[6], c[7], c[8], c[9], c[10],
    c[11]::smallint, c[12]::boolean, c[13], c[14]
  FROM (SELECT string_to_array(line, E'\\t', '') AS c FROM unnest(string_to_array($2, E'\\n')) line OFFSET 0) row`;
