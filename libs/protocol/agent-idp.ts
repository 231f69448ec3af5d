import { z } from 'zod';

/** Under the agent IdP's issuer. */
export const AGENT_IDP_METADATA_PATH = '/api/v1/workloads/metadata';

/** What an agent that knows only its agent IdP needs to sign a person in and to make a workload for them. */
export const agentIdpMetadata = z.object({
  issuer: z.string(),
  workload_endpoint: z.url(),
  user_identity_issuers: z.array(z.url()),
});

export type AgentIdpMetadata = z.output<typeof agentIdpMetadata>;
