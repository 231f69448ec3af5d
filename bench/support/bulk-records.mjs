// A long past for a resource server: one true hash chain, in its own database and shipped to the authorization server's.
import { randomUUID } from 'node:crypto';
import { canonicalJson } from '#protocol/hash';

const DAYS = 30;

/** The n-th of the stored grants. */
export const GRANT_ID = (n) => `overlay(md5('grant' || ${n}) PLACING '40008' FROM 13)::uuid`;

/** Most calls are allowed. The rare kinds are what a filter with no index would have to search for. */
const KINDS = [
  ['seq % 200000 = 7', { type: 'policy.shadow_denied', outcome: 'failure' }, {}],
  ['seq % 200000 = 8', {}, { emergency: randomUUID() }],
  ['seq % 200000 = 9', { type: 'call.refused', outcome: 'failure' }, { layer: 4, code: 'key_mismatch' }],
  ['seq % 1000 = 0', { type: 'call.refused', outcome: 'failure' }, { layer: 5, code: 'policy_denied' }],
  ['true', {}, {}],
];

function recordsSql({ model, chain, end, records, grants }) {
  const byKind = (sqlOf) =>
    `CASE ${KINDS.map(([when, ...kind]) => `WHEN ${when} THEN ${sqlOf(...kind)}`).join(' ')} END`;
  const holes = { id: '%1$s', seq: '%2$s', prev: '%3$s', time: '%4$s', user: '%5$s', agent: '%6$s', grant: '%7$s' };
  const template = (event, details) => {
    const record = { ...model, ...event, ...holes, chain, details: { ...model.details, ...details } };
    return `'${canonicalJson(record).replace('"%2$s"', () => '%2$s')}'`;
  };
  const ms = `(${end} - (${records} - seq) * ${Math.floor((DAYS * 86_400_000) / records)})`;
  const facts = (seq) => `LATERAL (SELECT ${seq} AS seq OFFSET 0) place, LATERAL (
    SELECT (lpad(to_hex(${ms}), 12, '0') || '70008' || right(md5(seq::text), 15))::uuid AS id,
      to_timestamp(${ms} / 1000.0) AS time, 'https://idp.example|user-' || seq % 1000 AS user_id,
      'agent-' || seq % 20 AS agent, 'urn:uuid:' || ${GRANT_ID(`seq % ${grants}`)} AS grant_id OFFSET 0) fact`;
  const link = (prev) => `LATERAL (
    SELECT format(${byKind(template)}, fact.id, place.seq, ${prev},
      to_char(fact.time AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"'), fact.user_id, fact.agent, fact.grant_id) AS body
    OFFSET 0) link`;
  const columns = `place.seq AS at, fact.*, link.body,
    rtrim(translate(encode(sha256(convert_to(link.body, 'UTF8')), 'base64'), '+/', '-_'), '=') AS hash`;
  return (role) => `WITH RECURSIVE chain AS (
      SELECT ${columns} FROM ${facts('1::bigint')}, ${link("''")}
      UNION ALL SELECT ${columns} FROM chain, ${facts('chain.at + 1')}, ${link('chain.hash')} WHERE chain.at < ${records})
    INSERT INTO oaa_audit_records
      (role, chain, seq, id, time, type, outcome, user_id, agent, grant_id, resource, layer, is_emergency, body, hash)
    SELECT '${role}', '${chain}', seq, id, time,
      ${byKind(({ type = model.type }) => `'${type}'`)}, ${byKind(({ outcome = model.outcome }) => `'${outcome}'`)},
      user_id, agent, grant_id, '${model.issuer}', ${byKind((_event, { layer = 'NULL' }) => layer)},
      ${byKind((_event, { emergency }) => emergency !== undefined)}, body, hash
    FROM (SELECT at AS seq, * FROM chain) chain`;
}

/** Building an index once is much quicker than keeping it up. */
async function withoutIndexes(deployment, name, table, sql) {
  const indexes = await deployment.sql(
    name,
    "SELECT indexname, indexdef FROM pg_indexes WHERE tablename = $1 AND indexdef NOT LIKE 'CREATE UNIQUE%'",
    [table],
  );
  const steps = [
    ...indexes.map(({ indexname }) => `DROP INDEX ${indexname}`),
    sql,
    ...indexes.map(({ indexdef }) => indexdef),
  ];
  await deployment.sql(name, ["SET maintenance_work_mem = '256MB'", 'SET jit = off', ...steps].join(';\n'));
}

/** The resource server must have recorded and shipped a call already, which is the model for the rest. */
export async function storeRecords(deployment, name, { records, grants }) {
  const [{ body }] = await deployment.sql(
    name,
    "SELECT body FROM oaa_audit_records WHERE type = 'call.allowed' LIMIT 1",
  );
  const [model, chain, server] = [JSON.parse(body), randomUUID(), 'authorization-server'];
  const insert = recordsSql({ model, chain, end: Date.now() - 60_000, records, grants });
  await Promise.all([name, server].map((role) => withoutIndexes(deployment, role, 'oaa_audit_records', insert(role))));

  const last = (role) => `oaa_audit_records WHERE role = '${role}' AND chain = '${chain}' AND seq = ${records}`;
  await withoutIndexes(
    deployment,
    server,
    'oaa_grant_calls',
    `INSERT INTO oaa_audit_received_chains (role, id, issuer, trail, seq, hash)
       SELECT role, chain, resource, (SELECT id FROM oaa_audit_trails WHERE issuer = resource), seq, hash FROM ${last(server)};
     INSERT INTO oaa_grant_calls (role, id, grant_id, time, outcome, operation)
       SELECT role, id, right(grant_id, 36)::uuid, time, substr(type, 6), '${model.details.operation}'
       FROM oaa_audit_records WHERE chain = '${chain}' AND type LIKE 'call.%'`,
  );
  await deployment.sql(
    name,
    `INSERT INTO oaa_audit_shipments VALUES ('${chain}', ${records});
     INSERT INTO oaa_audit_chains (id, role, issuer, seq, hash) SELECT chain, role, resource, seq, hash FROM ${last(name)};
     INSERT INTO oaa_grant_usage (role, grant_id, uses, amount, expires_at)
       SELECT '${name}', 'urn:uuid:' || ${GRANT_ID('n')}, 10, 199.9, now() + interval '1 day'
       FROM generate_series(0, ${grants - 1}) n`,
  );
  // What autovacuum would have done over a month, and would otherwise do during the rounds.
  await Promise.all([name, server].map((role) => deployment.sql(role, 'VACUUM ANALYZE')));
  await deployment.sql('postgres', 'CHECKPOINT');
}
