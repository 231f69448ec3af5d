import { compactVerify } from 'jose';
import { z } from 'zod';
import { AuditFault } from './audit-fault.js';
import { placedRecord } from './audit-file.js';
import { checkRecord, checkSignature, type Trust } from './audit-trust.js';
import { laterFormatOf } from './format.js';
import { hash } from './hash.js';
import { parse } from './problem.js';
import { COMPACT_JWE, PROMPT_CREDENTIAL } from './proposal.js';
import { workloadKey } from './workload-key.js';

export const RECEIPT_TYPE = 'oaa-audit-receipt+jws';

const text = z.string().optional();

const record = z.looseObject({
  ...placedRecord.shape,
  type: z.string(),
  time: z.string(),
  user: text,
  agent: text,
  workload: text,
  grant: text,
  details: z.record(z.string(), z.unknown()).optional(),
});
export type ReceiptRecord = z.output<typeof record>;

/** A record is left out once it has been retired. */
const receiptClaims = z.object({
  iss: z.string(),
  time: z.iso.datetime(),
  decision: record,
  proposal: record.optional(),
  /** `text` is what the credential holds, decrypted, and `key` is the workload's. */
  prompt: z.object({ credential: z.string(), text: z.string(), salt: z.string(), key: z.looseObject({}) }).optional(),
  /** It holds the text that was shown. */
  approval: record.optional(),
  /** The approved grant, then each delegated one down to that of the call. `token` is the record of its issuing. */
  grants: z.array(z.object({ id: z.string(), policy: z.string(), token: record.optional() })),
  /** By a record's id, the checkpoint that the server traced it to. A very recent record has none. */
  checkpoints: z.record(z.string(), z.object({ iss: z.string(), number: z.int(), time: z.string() })),
});
export type Receipt = z.output<typeof receiptClaims>;

/** Checks a receipt's signature, and that its parts belong together. It throws an {@link AuditFault}. */
export async function checkReceipt(file: Readonly<Record<string, unknown>>, trust: Trust): Promise<Receipt> {
  const later = laterFormatOf(file);
  if (later) throw new AuditFault('malformed', {}, `the receipt ${later.message}`);
  const malformed = (detail: string): Error => new AuditFault('malformed', {}, `this is not a receipt (${detail})`);
  const receipt = parse(receiptClaims, file.receipt, malformed);
  const signed = { what: 'the receipt', typ: RECEIPT_TYPE, claims: file.receipt as object, signature: file.signature };
  await checkSignature(signed, trust.keys, {});
  demand(Object.keys(file).length === 2, 'something was added beside the receipt');
  await checkParts(receipt, trust);
  return receipt;
}

export function recordsOf({ proposal, approval, grants, decision }: Omit<Receipt, 'checkpoints'>): ReceiptRecord[] {
  return [proposal, approval, ...grants.map(({ token }) => token), decision].filter((each) => each !== undefined);
}

export async function checkParts(receipt: Receipt, trust: Trust): Promise<void> {
  for (const each of recordsOf(receipt)) checkRecord(each, { id: each.id, chain: each.chain, seq: each.seq }, trust);
  const { decision, proposal, approval, grants } = receipt;
  const [root, used] = [grants[0], grants.at(-1)];
  for (const [index, { id, policy, token }] of grants.entries()) {
    if (!token) continue;
    demand(token.grant === id && token.details?.parent === grants[index - 1]?.id, 'a token is of another grant');
    demand(token.details?.policyHash === hash(policy), 'a policy is not the one that its token was issued for');
  }
  if (used) {
    demand(decision.grant === used.id, 'the call was made under another grant');
    demand(decision.details?.policyHash === hash(used.policy), 'the call was decided under another policy');
    demand(!used.token || used.token.details?.tokenId === decision.details.tokenId, 'the call had another token');
  }
  if (approval) {
    const { policyHash, displayedContent, displayedHash } = approval.details ?? {};
    const isOfRoot = root !== undefined && approval.grant === root.id && policyHash === hash(root.policy);
    demand(isOfRoot, 'another policy was approved');
    demand(hash(String(displayedContent)) === displayedHash, 'the text is not the one that was shown');
  }
  if (proposal) demand(proposal.details?.proposalId === root?.id, 'the proposal is of another grant');
  await checkPrompt(receipt);
}

async function checkPrompt({ prompt, proposal, grants }: Receipt): Promise<void> {
  if (!prompt) return;
  demand(hash(prompt.salt + prompt.text) === proposal?.details?.promptHash, 'the prompt is not the one on record');
  const key = workloadKey.safeParse(prompt.key).data;
  const bound = grants[0]?.token?.details?.thumbprint;
  demand(key !== undefined && key.thumbprint === bound, "the prompt's key is not the one that the token is bound to");
  const signed = await compactVerify(prompt.credential, key.jwk).catch(() => undefined);
  demand(signed !== undefined, 'the prompt credential is not signed by the workload');
  const said = PROMPT_CREDENTIAL.claims.safeParse(JSON.parse(Buffer.from(signed.payload).toString())).data;
  const held = said?.credentialSubject.prompt ?? '';
  demand(held === prompt.text || COMPACT_JWE.test(held), 'the prompt credential holds another prompt');
}

function demand(holds: boolean, otherwise: string): asserts holds {
  if (!holds) throw new AuditFault('changed', {}, otherwise);
}
