import { z } from 'zod';
import type { Role } from '#config/role';
import { label } from '#protocol/text';

const text = label(512).min(1).optional();

const moment = z.union([z.iso.datetime({ offset: true }), z.iso.date()], {
  error: 'must be a date, or a time with its zone, such as 2026-01-31 or 2026-01-31T09:00:00Z',
});

export const period = {
  from: moment.optional().describe('From this time on. A date stands for its start in UTC.'),
  to: moment.optional().describe('Before this time.'),
};

export const filters = {
  type: text.describe('Such as `call.refused`, or `call.*` for all that begin so.'),
  outcome: z.enum(['success', 'failure']).optional(),
  user: text.describe('`<IdP issuer>|<sub>`.'),
  agent: text,
  grant: text,
  resource: label(2048).min(1).optional().describe("A resource's name or URL."),
  layer: z.coerce.number().int().min(1).max(5).optional().describe('The layer that refused a call.'),
  emergency: z
    .union([z.boolean(), z.stringbool()])
    .optional()
    .describe('Only what was, or was not, done under emergency access.'),
};

export const paging = {
  after: z.uuid().optional().describe('The `next` of the page before.'),
  limit: z.coerce.number().int().min(1).max(1000).default(100),
};

export interface Selection extends z.output<z.ZodObject<typeof filters & typeof period>> {
  /** The resources whose records may be seen. */
  readonly reach: 'everywhere' | readonly string[];
  /** Records that name any of these people, as their user or anywhere in their details. */
  readonly naming?: readonly string[];
}

/** PostgreSQL refuses JSON that holds a NUL or half a surrogate pair, and one such record must not fail a whole query. */
export const DETAILS = String.raw`(regexp_replace(body, '\\u(0000|[dD][89a-fA-F]..)', '\\ufffd', 'g')::json -> 'details')`;

/** How many events a record stands for: one, unless it counts refusals that were sampled. */
export const WEIGHT = `CASE WHEN outcome = 'failure' AND body LIKE '%"count"%'
  THEN coalesce(substring(${DETAILS} ->> 'count' FROM '^[0-9]{1,12}$')::bigint, 1) ELSE 1 END`;

/** An authorization server answers queries unless that is switched off; another role does if it lists `audit`. */
export function servesQueries(role: Role): boolean {
  const isServed = role.type === 'authorization-server' || role.capabilityNames.includes('audit');
  return isServed && role.capabilities.audit.enabled !== false;
}

/** A resource's identifier. One that is not configured is taken as it is, since its records outlive it. */
export function resourceNamed({ peers }: Role, given: string): string {
  const named = peers.find(
    ({ type, name, issuer }) => type === 'resource-server' && [name, `${issuer}/`].includes(given),
  );
  return named?.issuer ?? given;
}

/** The condition on `oaa_audit_records`, and the values that it and the rest of a statement are run with. */
export function sqlOf(
  role: Role,
  { reach, naming, type, outcome, user, agent, grant, resource, layer, emergency, from, to }: Selection,
): { where: string; values: unknown[]; bind: (value: unknown) => string } {
  const values: unknown[] = [];
  const bind = (value: unknown): string => `$${values.push(value)}`;
  const isPrefix = type?.endsWith('*') ?? false;
  const tests = {
    'role = ?': role.name,
    'resource = ANY (?)': reach === 'everywhere' ? undefined : reach,
    'type = ?': isPrefix ? undefined : type,
    'starts_with(type, ?)': isPrefix ? type?.slice(0, -1) : undefined,
    'outcome = ?': outcome,
    'user_id = ?': user,
    'agent = ?': agent,
    'grant_id = ?': z.uuid().safeParse(grant).success ? `urn:uuid:${grant?.toLowerCase() ?? ''}` : grant,
    'resource = ?': resource && resourceNamed(role, resource),
    'layer = ?': layer,
    'is_emergency = ?': emergency,
    'time >= ?': from && new Date(from),
    'time < ?': to && new Date(to),
    'body LIKE ANY (?)': naming?.map((id) => `%${JSON.stringify(id).replace(/[\\%_]/g, '\\$&')}%`),
  };
  const conditions = Object.entries(tests).flatMap(([test, value]) =>
    value === undefined ? [] : test.replace('?', () => bind(value)),
  );
  return { where: conditions.join(' AND '), values, bind };
}
