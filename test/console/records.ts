import { randomUUID } from 'node:crypto';

/** Files records at the authorization server as shipping would, but of any age and any resource. */
export function plant(demo, events, { chain = randomUUID(), after = 0 } = {}) {
  const rows = events.map((event, n) => {
    const record = { type: 'call.allowed', outcome: 'success', time: new Date().toISOString(), issuer: demo.shop };
    Object.assign(record, event, { id: randomUUID(), chain, seq: after + n + 1 });
    const { id, seq, time, type, outcome, user, agent, issuer, details } = record;
    return {
      id,
      seq,
      time,
      type,
      outcome,
      who: user,
      agent,
      issuer,
      layer: details?.layer,
      emergency: details?.emergency !== undefined,
      body: JSON.stringify(record),
    };
  });
  return demo.sql(
    `INSERT INTO oaa_audit_records (role, chain, hash, id, seq, time, type, outcome, user_id, agent, resource, layer, is_emergency, body)
     SELECT 'authorization-server', $1, '', * FROM json_to_recordset($2) AS r(id uuid, seq bigint, time timestamptz,
       type text, outcome text, who text, agent text, issuer text, layer smallint, emergency boolean, body text) RETURNING id`,
    [chain, JSON.stringify(rows)],
  );
}

export const refused = (layer, code, more = {}) => ({
  type: 'call.refused',
  outcome: 'failure',
  details: { layer, code, ...more },
});
