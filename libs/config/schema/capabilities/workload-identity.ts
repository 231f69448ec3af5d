import { z } from 'zod';
import { flag, listBy, redirectUri, seconds, secret, section } from '../values.js';
import { at, enabled } from './common.js';

/** RFC 8252 §7.1 and §7.3. */
export const ON_THE_DEVICE =
  /^(http:\/\/(localhost|127\.0\.0\.1|\[::1\])(:\d+)?([/?]|$)|[a-z][a-z\d+-]*(\.[a-z\d+-]+)+:)/i;

const presetAgent = section({
  agentId: z.string().describe('Also its client id at the agent-user-idp, unless that peer has `client-ids`.'),
  agentSecret: secret.optional().describe('For HTTP Basic at the agent IdP. Required unless the agent is public.'),
  public: flag
    .default(false)
    .describe("Admits it with no secret, as a program on people's own machines needs, and only for a signed-in user."),
  name: z.string().max(100).describe('Shown on the consent page.'),
  redirectUris: z.array(redirectUri).default([]).describe('Where a browser may be sent after consent.'),
}).superRefine(({ agentSecret, public: isPublic, redirectUris }, context) => {
  const fault = (name: string, message: string): void => context.addIssue({ code: 'custom', path: [name], message });
  if (!isPublic && agentSecret === undefined) fault('agentSecret', 'is required, unless public is true');
  if (isPublic && agentSecret !== undefined) fault('agentSecret', 'must be left out, since the agent is public');
  if (isPublic && !redirectUris.every((uri) => ON_THE_DEVICE.test(uri))) {
    fault('redirectUris', 'of a public agent must be loopback, or have a private scheme such as com.example.app:');
  }
});

export const workloadIdentity = section({
  enabled,
  endpoints: section({
    workload: section({
      issue: at('/api/v1/workloads/token/issue', 'Creates a workload and issues its WIT.'),
      create: at('/api/v1/workloads/create', 'Creates a workload.'),
      reissue: at('/api/v1/workloads/issue', 'Issues a WIT for a workload that exists.'),
      retrieve: at('/api/v1/workloads/get', 'Describes a workload.'),
      revoke: at('/api/v1/workloads/revoke', 'Revokes a workload.'),
    }),
  }),
  agents: listBy('agentId', presetAgent).describe('The agents that may create workloads.'),
  token: section({
    expiry: seconds.default(3600).describe('Seconds that a WIT lasts if the agent does not say.'),
    maxExpiry: seconds.default(86400).describe('The most that an agent may ask for.'),
  }),
  allowUnboundProofs: flag
    .default(false)
    .describe('Takes proofs without `htm`, which bind neither method, query nor body.'),
});

export type PresetAgent = z.output<typeof presetAgent>;
