import { checkAuditFile } from '#protocol/audit-checker';
import { canonicalJson, hash } from '#protocol/hash';
import { eventually, oaa } from '../support/oaa';
import { administrator } from '../support/operators';
import { send } from '../support/outside-client';

export const HMAC_KEY = '00112233445566778899aabbccddeeff';

export const SETTINGS = {
  OPEN_AGENT_AUTH_CAPABILITIES_AUDIT_CHECKPOINT_SECONDS: '1',
  OPEN_AGENT_AUTH_CAPABILITIES_AUDIT_HMAC_KEY: HMAC_KEY,
  OPEN_AGENT_AUTH_CAPABILITIES_AUDIT_ANONYMOUS_REFUSALS_PER_MINUTE: '3',
  OPEN_AGENT_AUTH_INFRASTRUCTURES_KEY_MANAGEMENT_ROTATION_CHECK_SECONDS: '1',
};

export const jwksUrl = (demo) => `${demo.server}/.well-known/jwks.json`;
export const trustIn = async (demo) => ({ keys: (await send(jwksUrl(demo))).body.keys });

export async function exported(demo) {
  const { token } = await administrator(demo);
  const answer = await fetch(`${demo.server}/api/v1/audit/export`, { headers: { authorization: `Bearer ${token}` } });
  return (await answer.text()).trimEnd().split('\n');
}

/** What the checker gives, or else the fault that it throws. */
export const check = (lines, trust, earlier = undefined) =>
  checkAuditFile(ReadableStream.from(lines), trust, earlier).catch((fault) => fault);

export async function run(args, env = {}) {
  const command = oaa(['audit', ...args], env);
  return { code: await command.exited, stdout: command.stdout, stderr: command.stderr };
}

/** Waits until the server holds every record of the other roles, under a checkpoint of that role. */
export const settled = (demo) =>
  eventually(async () => {
    const behind =
      await demo.sql(`SELECT FROM oaa_audit_chains head WHERE role <> 'authorization-server' AND NOT EXISTS (
      SELECT FROM oaa_audit_checkpoints
      WHERE role = 'authorization-server' AND claims -> 'heads' -> head.id::text ->> 'hash' = head.hash)`);
    return behind.length === 0;
  });

export function rehashed(record) {
  const body = canonicalJson({ ...record, hash: undefined });
  return { ...JSON.parse(body), hash: hash(body) };
}
