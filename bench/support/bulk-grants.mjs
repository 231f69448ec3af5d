// Grants by the thousand, as copies of one that a person approved. The flow itself would take minutes.
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { decodeJwt, decodeProtectedHeader } from 'jose';
import { canonicalJson, hash } from '#protocol/hash';
import { signedJwt } from './proofs.mjs';

const idOf = ({ aoat }) => decodeJwt(aoat).agent_identity.id.slice('urn:uuid:'.length);

/** Stores copies under these ids, each with a constant of its own in its policy. */
export async function storeGrants(deployment, original, ids) {
  const changes = {
    oaa_proposals:
      "request_key = copy::text, policy = replace(policy::text, 'PROD-002', 'PROD-' || left(copy::text, 8))::json",
    oaa_grants: "workload_id = 'wimse://demo.localhost/workload/' || copy, token_id = copy",
  };
  for (const [table, change] of Object.entries(changes)) {
    await deployment.sql(
      'authorization-server',
      `CREATE TEMPORARY TABLE copies AS
         SELECT original.*, copy FROM ${table} original, unnest('{${ids}}'::uuid[]) copy WHERE id = '${idOf(original)}';
       UPDATE copies SET id = copy, ${change};
       ALTER TABLE copies DROP copy;
       INSERT INTO ${table} SELECT * FROM copies`,
    );
  }
}

/** Live grants, each with a workload, a key and tokens of its own. */
export async function liveGrants(deployment, original, count) {
  const reissuer = (token, role) => {
    const [header, claims] = [decodeProtectedHeader(token), decodeJwt(token)];
    return (change) => signedJwt(header, { ...claims, ...change(claims) }, deployment.keys[role]);
  };
  const newWit = reissuer(original.workload.wit, 'agent-idp');
  const newAoat = reissuer(original.aoat, 'authorization-server');
  const ids = Array.from({ length: count }, () => randomUUID());
  await storeGrants(deployment, original, ids);
  return ids.map((id) => {
    const { privateKey, publicKey: jwk } = generateKeyPairSync('ec', {
      namedCurve: 'P-256',
      publicKeyEncoding: { format: 'jwk' },
    });
    const sub = `wimse://demo.localhost/workload/${id}`;
    const wit = newWit(() => ({ sub, jti: id, cnf: { jwk: { ...jwk, alg: 'ES256' } } }));
    const aoat = newAoat(({ agent_identity: identity }) => ({
      jti: id,
      cnf: { jkt: hash(canonicalJson(jwk)) },
      act: { sub },
      agent_identity: { ...identity, id: `urn:uuid:${id}` },
    }));
    return { id, resource: original.resource, aoat, workload: { wit, privateKey } };
  });
}
