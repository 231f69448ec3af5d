import { z } from 'zod';
import { count, flag, httpUrl, name, seconds, section } from '../values.js';
import { at, enabled } from './common.js';

const color = z
  .string()
  .regex(/^#([\da-f]{3}){1,2}$/i, "must be a colour such as '#3455d1', in quotes")
  .transform((hex) => (hex.length === 4 ? hex.replace(/\w/g, '$&$&') : hex));

const text = (max: number): z.ZodString => z.string().trim().min(1).max(max);

export const operationAuthorization = section({
  enabled,
  endpoints: section({
    policy: section({
      registry: at('/api/v1/policies/register', 'Registers a policy, beside `POST /api/v1/policies`.'),
      retrieve: at('/api/v1/policies/get', 'Gets a policy by `policyId`.'),
      delete: at('/api/v1/policies/delete', 'Deletes a policy by `policyId`.'),
    }),
    binding: section({
      registry: at('/api/v1/bindings/register', 'Links two identities, beside `POST /api/v1/account-links`.'),
      retrieve: at('/api/v1/bindings/get', 'Gets a grant by `bindingInstanceId`.'),
      delete: at('/api/v1/bindings/delete', 'Revokes a grant by `bindingInstanceId`.'),
    }),
  }),
  promptEncryption: section({
    enabled: flag
      .optional()
      .describe('`true` makes an authorization server refuse plain prompts; `false` makes an agent send them.'),
    encryptionKeyId: z
      .string()
      .optional()
      .describe('The `kid` that an agent encrypts to; by default the first encryption key.'),
    encryptionAlgorithm: z
      .enum(['RSA-OAEP-256', 'RSA-OAEP', 'ECDH-ES'])
      .optional()
      .describe("Of the authorization server's key, `RSA-OAEP-256` by default. An agent that sets it uses no other."),
    contentEncryptionAlgorithm: z
      .enum(['A256GCM', 'A128GCM', 'A256CBC-HS512'])
      .default('A256GCM')
      .describe('What an agent uses.'),
    jwksConsumer: name
      .optional()
      .describe('The peer whose keys an agent encrypts to; by default its authorization server.'),
  }),
  promptProtection: section({
    enabled: flag.default(true).describe('`false` makes an agent send prompts unmasked.'),
    encryptionEnabled: flag.default(true).describe('`false` makes an agent send prompts unencrypted.'),
    sanitizationLevel: z.enum(['LOW', 'MEDIUM', 'HIGH']).default('MEDIUM').describe('How much is masked.'),
  }),
  agentContext: section({
    defaultClient: z.string().optional().describe('`context.agent.client` in proposals.'),
    defaultPlatform: z.string().optional().describe('`context.agent.platform`.'),
    defaultChannel: z.string().default('web').describe('`context.channel`.'),
    defaultLanguage: z.string().default('zh-CN').describe('`context.language`.'),
    defaultDeviceFingerprint: z.string().optional().describe('`context.deviceFingerprint`.'),
  }),
  delegation: section({
    maxDepth: count.max(10).default(3).describe('How many times in a row a grant may be passed on.'),
  }),
  backchannel: section({
    webhookUrl: httpUrl.optional().describe('Gets a signed JWT for each request that waits for a person.'),
    expirySeconds: seconds.default(600).describe('The longest that a request waits.'),
    pollIntervalSeconds: seconds.default(5).describe('An agent that polls more often gets `slow_down`.'),
  }),
  consentPage: section({
    name: text(100).optional().describe("At the top of each page; by default the role's `display-name`."),
    logo: z.string().optional().describe('A PNG, JPEG, WebP or SVG file of up to 512 KB, shown beside the name.'),
    primaryColor: color.optional().describe('Of the main button.'),
    secondaryColor: color.optional().describe('Behind the name and the logo.'),
    title: text(200).optional().describe('The heading, in place of one that names the agent.'),
    description: text(1000).optional().describe('A paragraph under the heading.'),
    approveText: text(40).default('Approve').describe('On the button that approves.'),
    denyText: text(40).default('Deny').describe('On the button that denies.'),
    termsUrl: httpUrl.optional().describe('Linked at the foot of each page.'),
    privacyUrl: httpUrl.optional().describe('Linked beside it.'),
  }),
  accountLinking: section({
    enabled: flag
      .default(false)
      .describe("Lets a person link an agent's user to their account when the emails differ."),
  }),
  authorization: section({
    requireUserInteraction: flag.optional().describe('Consent is always asked for; `false` only gives a warning.'),
    expirationSeconds: seconds.default(3600).describe("The longest that an agent's grant lasts, and that it asks for."),
  }),
});
