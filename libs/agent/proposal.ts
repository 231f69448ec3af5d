import { decodeJwt, type JWTPayload } from 'jose';
import type { Limits } from '#protocol/limits';
import type { AuthorizationRequest, Workload } from './authorization.js';
import type { AgentClientOptions } from './options.js';
import { type AllowedCall, buildPolicy } from './policy-builder.js';
import { promptCredential } from './prompt-credential.js';
import { Signer } from './signer.js';

const REQUEST_LIFETIME = 120;

interface Terms {
  readonly policy: string | { readonly id: string };
  readonly limits: Limits;
  /** What the policy was built from, if it was. */
  readonly calls?: readonly AllowedCall[];
}

export interface Proposal extends Terms {
  /** Of the authorization server. */
  readonly issuer: string;
  readonly idToken: string;
  readonly resource: string;
  /** Already masked and encrypted. */
  readonly prompt?: string;
  readonly context: AgentClientOptions['context'];
  readonly workload: Workload;
  readonly clientId: string;
}

/** Exact calls get one use between them unless the limits name a number, since any one of them could take every use. */
export function termsOf({ policy, limits = {} }: Pick<AuthorizationRequest, 'policy' | 'limits'>): Terms {
  if (typeof policy === 'string' || isTemplate(policy)) return { policy, limits };
  const calls = [policy].flat();
  if (calls.length === 0) throw new TypeError('a policy must allow at least one call');
  const rego = buildPolicy(...calls);
  const isExact = calls.every((call) => call.arguments !== undefined);
  const uses = isExact && limits.max_uses_per_rule === undefined ? 1 : undefined;
  return { policy: rego, calls: structuredClone(calls), limits: { ...limits, max_uses: limits.max_uses ?? uses } };
}

function isTemplate(policy: object): policy is { readonly id: string } {
  return 'id' in policy && !('operation' in policy);
}

/** The user's id as the agent IdP read it. That is the ID token's `sub`, unless each client is given another. */
export function userIdOf({ workload, idToken }: Proposal): string {
  const { issuedTo } = decodeJwt<{ agent_identity?: { issuedTo?: string } }>(workload.wit).agent_identity ?? {};
  return issuedTo?.slice(issuedTo.indexOf('|') + 1) ?? decodeJwt(idToken).sub ?? '';
}

/** The request object, with the `members` that its way of asking adds. */
export async function signProposal(proposal: Proposal, members: JWTPayload): Promise<string> {
  const { issuer, idToken, resource, policy, prompt, limits, workload, clientId } = proposal;
  const { channel, language, deviceFingerprint, ...agent } = proposal.context ?? {};
  const signer = new Signer(workload.privateKey);
  const credential =
    prompt && (await promptCredential(signer, userIdOf(proposal), prompt, { channel, deviceFingerprint }));
  const claims = {
    ...members,
    iss: clientId,
    aud: issuer,
    client_id: clientId,
    resource,
    agent_user_binding_proposal: { user_identity_token: idToken, agent_workload_token: workload.wit },
    ...(typeof policy === 'string' ? { agent_operation_proposal: policy } : { agent_operation_policy_id: policy.id }),
    agent_operation_limits: limits,
    evidence: credential ? { sourcePromptCredential: credential } : undefined,
    context: { channel, language, deviceFingerprint, agent },
  };
  return signer.sign('oauth-authz-req+jwt', claims, REQUEST_LIFETIME);
}
