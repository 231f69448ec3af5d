import { z } from 'zod';
import { flag, listBy, name, section } from '../values.js';
import { apiKeyCallers, basicCallers, certificateCallers, jwtCallers, oidcCallers } from './caller-credentials.js';
import { enabled } from './common.js';
import { operationFields, queryTypes } from './gateway.js';
import { samlCallers } from './saml.js';

const forwardRoute = section({
  name: z.string().max(128).describe('The operation: `input.operationType` in policies.'),
  path: z
    .string()
    .startsWith('/', 'must start with /')
    .refine((path) => !path.includes('//'), 'must hold no //')
    .describe('Such as `/orders/{id}`, or `/admin/**` for all under it.'),
  methods: z
    .array(z.string().regex(/^[A-Z][A-Z-]*$/, 'must be an HTTP method in capitals'))
    .default([])
    .describe('By default all. `GET` takes in `HEAD`.'),
  query: queryTypes,
  agents: flag
    .default(false)
    .describe("Puts the operation into the catalogue, and takes agents' `GET` and `HEAD` calls."),
  ...operationFields,
})
  .refine(
    ({ agents, path }) => !agents || !path.endsWith('/**'),
    'takes agents, so its path must name each argument, with no /**',
  )
  .refine(
    ({ agents, methods }) => !agents || methods.length === 0 || methods.includes('GET') || methods.includes('HEAD'),
    'takes agents, so its methods must hold GET or HEAD',
  );

const forwardAuth = section({
  callers: z
    .array(name)
    .default([])
    .describe('The methods that `/auth` takes, in order, unless a route names its own.'),
  routes: listBy('name', forwardRoute).describe('The first that fits the original request decides.'),
});

/** Only letters, digits and `-` get through every proxy. */
export function claimHeader(claim: string): string {
  return `x-auth-claim-${claim.toLowerCase().replace(/[^a-z\d]+/g, '-')}`;
}

const claims = z
  .array(
    z
      .string()
      .max(100)
      .regex(/[a-z\d]/i, 'must hold a letter or a digit'),
  )
  .refine((all) => new Set(all.map(claimHeader)).size === all.length, 'has two claims that would share a header')
  .default([]);

const policyFile = z.string().regex(/\.(rego|cedar)$/i, 'must end in .rego or .cedar');

export const callers = section({
  enabled,
  jwt: z.record(name, jwtCallers).default({}).describe('JWTs under a fixed key, by a name of your choice.'),
  oidc: z.record(name, oidcCallers).default({}).describe("Access tokens under a provider's published keys."),
  apiKey: z.record(name, apiKeyCallers).default({}).describe('API keys in a header.'),
  basic: z.record(name, basicCallers).default({}).describe('HTTP Basic.'),
  saml: z.record(name, samlCallers).default({}).describe('Browsers with a session from a SAML identity provider.'),
  mtls: z.record(name, certificateCallers).default({}).describe('Client certificates.'),
  claims: claims.describe('Those that an upstream is told, each as `X-Auth-Claim-<name>`.'),
  policies: z
    .array(policyFile)
    .default([])
    .describe("Rego or Cedar files, each of which must allow these callers' calls."),
  forwardAuth,
});

export type CallersSettings = z.output<typeof callers>;

export type ForwardRouteSettings = z.output<typeof forwardRoute>;

export function methodNames({ jwt, oidc, apiKey, basic, saml, mtls }: CallersSettings): string[] {
  return [jwt, oidc, apiKey, basic, saml, mtls].flatMap((kind) => Object.keys(kind));
}

export function answersProxies({ forwardAuth: { callers: names, routes } }: CallersSettings): boolean {
  return names.length + routes.length > 0;
}

export function definesCallers(settings: CallersSettings): boolean {
  return methodNames(settings).length > 0 || answersProxies(settings);
}
