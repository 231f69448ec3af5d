import { z } from 'zod';
import { CAPABILITY_NAMES, ROLE_TYPES } from '../composition.js';
import { capabilitiesSchema } from './capabilities.js';
import { infrastructuresSchema } from './infrastructures.js';
import { checkProvider, providerFields } from './oidc-provider.js';
import { monitoringSchema, securitySchema, serverSchema } from './operations.js';
import { flag, httpUrl, issuerUrl, name, port, section, trustDomain } from './values.js';

const party = {
  type: z.enum(ROLE_TYPES).optional().describe('Needed when the name holds none of the six.'),
  displayName: z.string().max(100).optional().describe("Shown on pages; by default the issuer's host."),
  regulated: flag.optional().describe('For a resource server: `true` makes a change to it wait for a second operator.'),
  trustEmail: flag
    .optional()
    .describe('For a user IdP: `true` lets an email that it has verified identify a person across IdPs.'),
};

const role = section({
  enabled: flag.default(true).describe('`false` leaves the role to another process; it is still a peer.'),
  issuer: issuerUrl.optional().describe('The public URL, which may have a path. An enabled role needs one.'),
  ...party,
  port: port.optional().describe("By default `server.port` if this is the only role, else the issuer's."),
  instanceId: z.string().max(100).optional().describe('Names this process in log lines.'),
  resourceId: z.string().optional().describe('`input.resourceId` in policies; by default the name.'),
  capabilities: z.array(z.enum(CAPABILITY_NAMES)).default([]).describe('Added to those that its type needs.'),
  config: capabilitiesSchema.describe('Any setting of `capabilities`, for this role alone.'),
});

const peer = section({
  issuer: httpUrl.optional().describe('Needed unless its preset, or a role or JWKS consumer of this name, has one.'),
  ...party,
  jwksEndpoint: httpUrl
    .optional()
    .describe("By default what a user IdP's metadata says, or else `/.well-known/jwks.json` under the issuer."),
  trustDomain: trustDomain.optional().describe('For an agent IdP: the domain that it vouches for; by default ours.'),
  ...providerFields,
  clientIds: z
    .record(z.string(), z.string().min(1))
    .optional()
    .describe('For an agent-user-idp: by agent id, the client id that an agent has there, if that is another.'),
}).superRefine(checkProvider);

const settingsSchema = section({
  enabled: flag.default(true).describe('`false` disables every role.'),
  roles: z.record(name, role).default({}),
  peers: z.record(name, peer).default({}),
  infrastructures: infrastructuresSchema,
  capabilities: capabilitiesSchema,
  security: securitySchema,
  monitoring: monitoringSchema,
  admin: section({
    accessControl: section({
      enabled: flag.default(true).describe('Management routes always need an operator; `false` only gives a warning.'),
    }),
  }),
});

/** The two top-level sections that are read. */
export const documentSchema = section({ openAgentAuth: settingsSchema, server: serverSchema });

export type Document = z.output<typeof documentSchema>;
export type Settings = Document['openAgentAuth'];
export type RoleSettings = z.output<typeof role>;
export type PeerSettings = z.output<typeof peer>;
