import { z } from 'zod';
import { flag, redirectUri, secret, section } from '../values.js';
import { at, enabled } from './common.js';

export const oauth2Client = section({
  enabled,
  clientId: z.string().optional().describe("This role's id at its user IdP."),
  clientSecret: secret.optional().describe('The secret that goes with `client-id`.'),
  agentId: z.string().optional().describe("An agent's id at the agent IdP; by default `client-id`."),
  agentSecret: secret.optional().describe('The secret that goes with `agent-id`.'),
  redirectUri: redirectUri.optional().describe('By default the issuer with the callback endpoint.'),
  authentication: section({
    enabled: flag.default(true).describe('Whether the two lists of patterns apply.'),
    includePaths: z
      .array(z.string())
      .optional()
      .describe(
        'Ant-style patterns of paths that need sign-in. By default, every route of the app that declares nothing.',
      ),
    excludePaths: z
      .array(z.string())
      .default(['/login', '/callback', '/public/**', '/oauth2/consent', '/oauth2/authorize', '/.well-known/**'])
      .describe('Patterns that are left open although they are included.'),
  }),
  callback: section({
    enabled: flag.default(true).describe('`false` removes the route, so that no sign-in can finish at this role.'),
    endpoint: at('/callback', 'Where browsers come back.'),
    autoRegister: flag
      .default(false)
      .describe('Registers this role at its user IdP, which must have it among its peers.'),
    clientId: z.string().optional().describe('The older place of `client-id`.'),
    clientSecret: secret.optional().describe('The older place of `client-secret`.'),
  }),
}).refine(({ agentId, agentSecret }) => (agentId === undefined) === (agentSecret === undefined), {
  path: ['agentSecret'],
  error: 'and agent-id go together; give both or neither',
});
