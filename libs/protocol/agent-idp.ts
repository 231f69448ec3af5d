import { z } from 'zod';

/** Under the agent IdP's issuer. */
export const AGENT_IDP_METADATA_PATH = '/api/v1/workloads/metadata';

/** What an agent that knows only its agent IdP needs to sign a person in and to make a workload for them. */
export const agentIdpMetadata = z.object({
  issuer: z.string(),
  workload_endpoint: z.url(),
  user_identity_issuers: z.array(z.url()),
  /** By issuer and then by agent id, where an agent has another id as that IdP's client. */
  user_identity_client_ids: z.record(z.string(), z.record(z.string(), z.string())).optional(),
});

export type AgentIdpMetadata = z.output<typeof agentIdpMetadata>;
