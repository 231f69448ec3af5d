import { type Receipt, type ReceiptRecord, recordsOf } from '#protocol/audit-receipt';
import { cost } from '#protocol/limits';
import { revealLines } from '#protocol/text';
import { cell } from './output.js';

const RETIRED = 'Its record has been retired.';

const VERDICTS: Partial<Record<string, string>> = {
  'call.allowed': 'allowed',
  'call.refused': 'refused',
  'call.refunded': 'gave back the cost of',
};

/** Tells a receipt that has been checked, in the order in which things happened. */
export function storyOf(receipt: Receipt): string {
  const { iss, time, decision, approval, grants, checkpoints } = receipt;
  const steps = [
    ...(grants.length > 0 ? [promptStep(receipt), approvalStep(approval), ...grants.flatMap(grantSteps)] : []),
    decisionStep(decision),
  ];
  const recent = recordsOf(receipt).filter(({ id }) => !checkpoints[id]);
  return [
    `Verified: a receipt signed by ${cell(iss)} at ${time}.`,
    ...steps.map((step, index) => `${index + 1}. ${step.replaceAll('\n', '\n   ')}`),
    ...(grants.length === 0 ? ['The caller showed no grant of their own, so nothing leads up to this.'] : []),
    recent.length === 0
      ? 'The server traced each record to a signed checkpoint.'
      : `Too new for a signed checkpoint: ${recent.map(({ type }) => cell(type)).join(', ')}. Ask for the receipt again later.`,
  ].join('\n\n');
}

/** Behind a bar, so that nothing in the text can pass for a step of the story. */
function quoted(text: unknown): string {
  return revealLines(String(text).trimEnd()).replace(/^/gm, '| ');
}

function promptStep({ proposal, prompt }: Receipt): string {
  if (!proposal) return `The request. ${RETIRED}`;
  const { time, agent, user, details } = proposal;
  const request = `The request. At ${cell(time)}, ${cell(agent)} asked to act for ${cell(user)} at ${cell(details?.resource)}.`;
  if (prompt) return `${request}\nIts workload signed that the person had said:\n${quoted(prompt.text)}`;
  return `${request}\n${details?.promptHash ? 'The prompt has been erased.' : 'It gave no prompt.'}`;
}

function approvalStep(approval: ReceiptRecord | undefined): string {
  if (!approval) return `The approval. ${RETIRED}`;
  const { account, displayedContent } = approval.details ?? {};
  return `The approval. At ${cell(approval.time)}, ${cell(account)} approved this text:\n${quoted(displayedContent)}`;
}

function grantSteps({ id, policy, token }: Receipt['grants'][number], depth: number): string[] {
  const { tokenId, expiresAt, limits, scope, thumbprint, proof, delegator } = token?.details ?? {};
  const heading =
    depth === 0 ? 'The policy of' : `The delegation. ${cell(delegator) || 'The holder'} passed on a part, as`;
  const binding = thumbprint
    ? `bound to the key ${cell(thumbprint)}`
    : proof === 'dpop'
      ? 'bound by DPoP'
      : 'a bearer token';
  const lines = token && [
    `At ${cell(token.time)}, ${cell(token.workload ?? token.agent)} got the token ${cell(tokenId)}, ${binding}.`,
    `The grant ends at ${cell(expiresAt)}. Limits: ${cell(limits)}.${scope ? ` Scopes: ${cell(scope)}.` : ''}`,
  ];
  return [`${heading} the grant ${cell(id)}:\n${quoted(policy)}`, `The token. ${lines?.join('\n') ?? RETIRED}`];
}

function decisionStep({ time, issuer, type, workload, agent, details = {} }: ReceiptRecord): string {
  const { operation, method, path, layer, code, emergency } = details;
  const price = cost.safeParse(details.cost).data;
  const call = `${operation ? `${cell(operation)}, ` : ''}${cell(method)} ${cell(path)}`;
  return [
    `The decision. At ${cell(time)}, ${cell(issuer)} ${VERDICTS[type] ?? cell(type)} the call ${call}.`,
    (workload ?? agent) && `The caller was ${cell(workload ?? agent)}.`,
    price && `Its cost was ${price.amount} ${price.currency}.`,
    code && `Layer ${cell(layer)} refused it with ${cell(code)}.`,
    emergency && `It was made under emergency access (${cell(emergency)}).`,
  ]
    .filter(Boolean)
    .join('\n');
}
