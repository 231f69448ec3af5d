import { z } from 'zod';
import { name, section } from '../values.js';
import { apiKeyCallers, basicCallers, certificateCallers, jwtCallers, oidcCallers } from './caller-credentials.js';
import { enabled } from './common.js';
import { samlCallers } from './saml.js';

export const callers = section({
  enabled,
  jwt: z.record(name, jwtCallers).default({}).describe('JWTs under a fixed key, by a name of your choice.'),
  oidc: z.record(name, oidcCallers).default({}).describe("Access tokens under a provider's published keys."),
  apiKey: z.record(name, apiKeyCallers).default({}).describe('API keys in a header.'),
  basic: z.record(name, basicCallers).default({}).describe('HTTP Basic.'),
  saml: z.record(name, samlCallers).default({}).describe('Browsers with a session from a SAML identity provider.'),
  mtls: z.record(name, certificateCallers).default({}).describe('Client certificates.'),
});

export type CallersSettings = z.output<typeof callers>;

export function definesCallers({ jwt, oidc, apiKey, basic, saml, mtls }: CallersSettings): boolean {
  return [jwt, oidc, apiKey, basic, saml, mtls].some((kind) => Object.keys(kind).length > 0);
}
