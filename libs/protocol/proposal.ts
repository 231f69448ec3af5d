import { z } from 'zod';
import { numericDate, type TokenKind } from './jwt.js';
import { limits } from './limits.js';
import { label } from './text.js';
import { CLOCK_SKEW } from './time.js';

export const MAX_PROMPT_BYTES = 8192;

/** How an encrypted prompt is told from a plain one. */
export const COMPACT_JWE = /^eyJ[\w-]+(\.[\w-]*){4}$/;

const contextValue = label(128).optional();

export const agentContext = z.object({ client: contextValue, platform: contextValue, instance: contextValue });
export type AgentContext = z.output<typeof agentContext>;

/** Our claims in a pushed request object, and the standard ones that the OAuth layer leaves optional. */
export const proposalClaims = z
  .object({
    jti: z.string().min(1),
    exp: numericDate,
    resource: z.union([z.string(), z.tuple([z.string()])], 'must name exactly one resource'),
    agent_user_binding_proposal: z.object({
      user_identity_token: z.string(),
      agent_workload_token: z.string(),
      device_fingerprint: contextValue,
    }),
    agent_operation_proposal: z.string().optional(),
    agent_operation_policy_id: label(128).optional(),
    agent_operation_limits: limits.default({}),
    evidence: z.object({ sourcePromptCredential: z.string().optional() }).optional(),
    context: z
      .object({
        channel: contextValue,
        language: contextValue,
        deviceFingerprint: contextValue,
        agent: agentContext.optional(),
      })
      .default({}),
  })
  .refine(
    (claims) => (claims.agent_operation_proposal === undefined) !== (claims.agent_operation_policy_id === undefined),
    {
      error: 'give either agent_operation_proposal or agent_operation_policy_id',
    },
  );

export type ProposalClaims = z.output<typeof proposalClaims>;

const promptCredential = z.object({
  sub: z.string(),
  iat: numericDate,
  jti: z.string(),
  type: z.literal('VerifiableCredential'),
  credentialSubject: z.object({ type: z.literal('UserInputEvidence'), prompt: z.string() }),
});

export const PROMPT_CREDENTIAL: TokenKind<z.output<typeof promptCredential>> = {
  name: 'the prompt credential',
  types: ['jwt', 'vc+jwt', undefined],
  claims: promptCredential,
  grace: CLOCK_SKEW,
};

/** What an authorization server takes in a proposal's Rego. */
export const MAX_PROPOSAL_BYTES = 16 * 1024;
export const MAX_PROPOSAL_CONDITIONS = 200;
