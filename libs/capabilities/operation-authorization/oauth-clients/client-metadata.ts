import type { AllClientMetadata } from 'oidc-provider';
import { z } from 'zod';
import { parse, Problem } from '#protocol/problem';
import { isLoopbackUri } from '#protocol/redirect-uri';
import { cut } from '#protocol/text';

const GRANT_TYPES = ['authorization_code', 'refresh_token'];

/** A browser handles these itself, so a code sent there would reach a script or a file and no app. */
const BROWSER_SCHEMES = /^(javascript|vbscript|data|file|filesystem|blob|about|view-source|ftp|wss?|http):$/;

const redirectUri = z
  .string()
  .max(2000)
  .refine((uri) => URL.canParse(uri) && !/[^\x21-\x7e]|#/.test(uri), 'must be an absolute ASCII URI with no fragment')
  .refine(
    (uri) => isLoopbackUri(uri) || !BROWSER_SCHEMES.test(URL.parse(uri)?.protocol ?? ''),
    "must be https, http on a loopback address, or an app's own scheme",
  );

const redirects = z.object({ redirect_uris: z.array(redirectUri).min(1).max(20) });

const members = z.object({
  client_name: z.string().optional(),
  grant_types: z
    .array(z.string())
    .refine((types) => types.includes('authorization_code'), 'must include authorization_code')
    .default(['authorization_code']),
  token_endpoint_auth_method: z
    .enum(['none', 'client_secret_basic', 'client_secret_post', 'private_key_jwt'])
    .optional(),
  jwks: z.object({ keys: z.array(z.looseObject({})).max(10) }).optional(),
  jwks_uri: z.url({ protocol: /^https$/, error: 'must be an https URL' }).optional(),
});

/**
 * What is kept of a client's word about itself. Nothing else gets through, so it cannot claim a scope, a workload or a
 * grant type that is not for it; and RFC 7591 §2 lets a server ignore or replace what it does not offer.
 */
export function admittedMetadata(claimed: Record<string, unknown>): AllClientMetadata {
  const given = Object.fromEntries(Object.entries(claimed).filter(([, value]) => value !== null && value !== ''));
  const { redirect_uris } = parse(redirects, given, (detail) => new Problem(400, 'invalid_redirect_uri', detail));
  const { client_name, grant_types, jwks, jwks_uri, ...rest } = parse(
    members,
    given,
    (detail) => new Problem(400, 'invalid_client_metadata', detail),
  );
  return {
    ...rest,
    ...(rest.token_endpoint_auth_method === 'private_key_jwt' && { jwks, jwks_uri }),
    client_name: cut(client_name?.trim() ?? '', 100) || undefined,
    application_type: redirect_uris.every((uri) => /^https?:/i.test(uri)) ? 'web' : 'native',
    redirect_uris,
    grant_types: GRANT_TYPES.filter((type) => grant_types.includes(type)),
    response_types: ['code'],
  };
}
