import { decodeJwt } from 'jose';
import type { Grant } from '#agent/authorization';
import { buildPolicy } from '#agent/policy-builder';
import { type RefusalCode, REFUSALS } from '#protocol/refusal';
import type { Cast } from './cast.js';
import { check, show } from './report.js';
import { send } from './send.js';

/** The same token, made to last an hour longer, under its old signature. */
function prolonged(token: string): string {
  const claims = decodeJwt(token);
  const payload = Buffer.from(JSON.stringify({ ...claims, exp: (claims.exp ?? 0) + 3600 })).toString('base64url');
  return token.replace(/\.[^.]*\./, `.${payload}.`);
}

const sendTwice: typeof fetch = async (input, init) => {
  await (await send(input, init)).arrayBuffer();
  return send(input, init);
};

export async function showRefusals(cast: Cast, grant: Grant): Promise<void> {
  const search = (as: Grant, through = send): Promise<Response> =>
    cast.agent.fetch(as, through)(`${cast.shop}/api/shopping/products?keywords=smartphone`);
  const buy = (): Promise<Response> =>
    cast.agent.fetch(grant, send)(`${cast.shop}/api/shopping/orders`, {
      method: 'POST',
      headers: { 'Content-Type': 'application/json' },
      body: JSON.stringify({ productId: 'PROD-002' }),
    });
  const thief = (await cast.ask({ policy: buildPolicy({ operation: 'query_orders' }) })).pending.workload;
  const altered = { ...grant.workload, wit: prolonged(grant.workload.wit) };

  const attempts: [string, RefusalCode, () => Promise<Response>][] = [
    ['an altered workload token', 'wit_bad_signature', () => search({ ...grant, workload: altered })],
    ['a call that is sent again', 'wpt_replayed', () => search(grant, sendTwice)],
    ['an altered authorization token', 'aoat_bad_signature', () => search({ ...grant, aoat: prolonged(grant.aoat) })],
    ['the token in the hands of another workload', 'key_mismatch', () => search({ ...grant, workload: thief })],
    ['a purchase under the approval to search', 'policy_denied', buy],
  ];
  for (const [what, code, attempt] of attempts) {
    const response = await attempt();
    const answer = (await response.json()) as { layer?: number; code?: string; detail?: string };
    const [layer, status] = REFUSALS[code];
    const asTold = response.status === status && answer.layer === layer && answer.code === code;
    check(asTold, `layer ${layer} refuses ${what}`);
    show([`${response.status} ${code}: ${answer.detail ?? ''}`]);
  }
}
