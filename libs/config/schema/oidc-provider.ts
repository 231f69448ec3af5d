import { z } from 'zod';
import { isLoopback } from '../conventions.js';
import { httpUrl } from './values.js';

const TENANT_ID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

export const OIDC_PRESETS = ['google', 'entra', 'okta', 'auth0', 'keycloak'] as const;

/** For an address that is sent a secret or trusted for keys. */
export const privateUrl = httpUrl
  .refine(
    (url) => !URL.canParse(url) || /^https:/i.test(url) || isLoopback(url),
    'must be https, unless it is loopback',
  )
  .refine((url) => !/^[^/]*\/\/[^/?]*@|#/.test(url), 'must have no user name, password or fragment');

export const scopes = z.array(z.string().regex(/^[\x21\x23-\x5b\x5d-\x7e]+$/, 'must be one scope, with no space'));

export const tokenEndpointAuthMethod = z.enum(['client_secret_basic', 'client_secret_post']).optional();

/** What is said of an outside OpenID Connect provider, be it a peer or a way of signing in. */
export const providerFields = {
  preset: z.enum(OIDC_PRESETS).optional().describe('Follows the ways of that OpenID Connect provider.'),
  tenant: z
    .string()
    .regex(TENANT_ID, "must be the directory's id, a GUID; list each tenant by itself")
    .optional()
    .describe("For `entra`: the directory's id, from which the issuer is formed."),
  hostedDomains: z
    .array(z.string().regex(/^[a-z\d.-]+$/, 'must be a domain, in lower case'))
    .min(1)
    .optional()
    .describe('For `google`: admits only accounts of these Workspace domains.'),
  scopes: scopes.optional().describe('Asked for beside `openid`; by default `profile` and `email`.'),
  groupsClaim: z.string().min(1).optional().describe('A name or a dotted path; by default `groups`.'),
  secondFactorAcr: z
    .string()
    .regex(/^\S+$/, 'must be one value, with no space')
    .optional()
    .describe('The `acr` that asks for a second factor and shows one; for `entra`, an authentication context.'),
  tokenEndpointAuthMethod: tokenEndpointAuthMethod.describe("By default the preset's, or one that its metadata lists."),
};

export type ProviderSettings = z.output<z.ZodObject<typeof providerFields>>;

export interface OidcProvider extends ProviderSettings {
  readonly issuer: string;
  /** By agent id, where an agent has another id as the provider's client. */
  readonly clientIds?: Readonly<Record<string, string>>;
}

type Given = ProviderSettings & { readonly issuer?: string };

/** Spelled as the provider's tokens spell it. */
export function presetIssuer({ preset, tenant, issuer }: Given): string | undefined {
  if (preset === undefined) return issuer;
  if (issuer !== undefined) return issuer.replace(/\/?$/, preset === 'auth0' ? '/' : '');
  if (preset === 'google') return 'https://accounts.google.com';
  return preset === 'entra' && tenant ? `https://login.microsoftonline.com/${tenant.toLowerCase()}/v2.0` : undefined;
}

export function checkProvider(given: Given, context: z.RefinementCtx): void {
  const fault = (name: keyof Given, message: string): void =>
    context.addIssue({ code: 'custom', path: [name], message });
  const { preset, tenant, hostedDomains, secondFactorAcr, scopes } = given;
  if (tenant && preset !== 'entra') fault('tenant', 'needs the preset entra');
  if (tenant && given.issuer) fault('tenant', 'must be left out, since issuer is given');
  if (hostedDomains && preset !== 'google') fault('hostedDomains', 'needs the preset google');
  if (secondFactorAcr && preset === 'google') fault('secondFactorAcr', 'must be left out: Google has no acr');
  if (preset === 'entra' && scopes?.includes('profile') === false)
    fault('scopes', 'must hold profile, without which Entra sends no oid');
  if (preset === undefined) return;

  const issuer = presetIssuer(given);
  if (issuer === undefined) fault(preset === 'entra' ? 'tenant' : 'issuer', `is required with the preset ${preset}`);
  if (issuer === undefined || !URL.canParse(issuer)) return;
  const { hostname, pathname } = new URL(issuer);
  if (!privateUrl.safeParse(issuer).success) fault('issuer', 'must be https, unless it is loopback');
  if (preset === 'entra' && !TENANT_ID.test(/(?<![^/])([^/]*)\/v2\.0$/.exec(pathname)?.[1] ?? ''))
    fault('issuer', "must end in /<the directory's id>/v2.0; list each tenant by itself");
  if (preset === 'keycloak' && !/\/realms\/[^/]+$/.test(pathname)) fault('issuer', 'must end in /realms/<realm>');
  if (preset === 'okta' && /-admin\.okta[\w-]*\.com$/.test(hostname))
    fault('issuer', "is the admin console's address; leave out -admin");
}
