import { z } from 'zod';
import { boundedFetch } from '#outbound/bounded-fetch';
import { wellKnownUrl } from '#outbound/well-known';
import { AgentError } from './agent-error.js';

/** How many leading segments of a URL's path may belong to the resource's identifier. */
const MAX_DEPTH = 8;
const MAX_CATALOGUE_BYTES = 8 * 1024 * 1024;

const httpUrl = z.url({ protocol: /^https?$/ });

const resourceMetadata = z.object({
  resource: httpUrl,
  resource_name: z.string().optional(),
  authorization_servers: z.array(httpUrl).default([]),
  workload_identity_issuers: z.array(httpUrl).default([]),
  operations_catalogue_uri: httpUrl.optional(),
});

const catalogue = z.looseObject({ resource: httpUrl });

/** What a resource says of itself. None of the servers that it names is trusted for that. */
export interface DiscoveredResource {
  /** What a grant is asked for, and its token's `aud`. */
  readonly resource: string;
  readonly name?: string;
  readonly authorizationServers: readonly string[];
  readonly agentIdps: readonly string[];
  readonly catalogue?: unknown;
}

/** RFC 9728, from any URL at the resource. The metadata for the longest part of its path counts. */
export async function discoverResource(url: string): Promise<DiscoveredResource> {
  const metadata = await metadataFor(url);
  const found = {
    name: metadata.resource_name,
    authorizationServers: metadata.authorization_servers,
    agentIdps: metadata.workload_identity_issuers,
  };
  const { operations_catalogue_uri: catalogueUrl } = metadata;
  if (catalogueUrl === undefined) return { ...found, resource: metadata.resource };

  if (new URL(catalogueUrl).origin !== new URL(url).origin) throw misfit(`its catalogue at ${catalogueUrl}`, url);
  const published = await getJson(catalogueUrl, catalogue);
  if (!published) throw new AgentError('invalid_response', `there is no catalogue at ${catalogueUrl}`);
  // Otherwise one server could have the person approve a grant for another.
  if (!isUnder(url, published.resource)) throw otherResource(published.resource, url);
  return { ...found, resource: published.resource, catalogue: published };
}

function isUnder(url: string, resource: string): boolean {
  return `${bare(url)}/`.startsWith(`${bare(resource)}/`);
}

export function sameUrl(one: string, other: string): boolean {
  return bare(one) === bare(other);
}

/** Nothing if the server says that it has no such document. */
export async function getJson<T>(url: string, schema: z.ZodType<T>): Promise<T | undefined> {
  const headers = { Accept: 'application/json' };
  const response = await boundedFetch(url, { headers }, { maxBytes: MAX_CATALOGUE_BYTES });
  const { status } = response;
  if (status >= 500 || status === 429) throw new AgentError('unavailable', `${url} answered ${status}`);
  if (status !== 200) return undefined;
  const json: unknown = await response.json().catch(() => undefined);
  if (json === undefined) return undefined;
  const { data, error } = schema.safeParse(json);
  if (!error) return data;
  throw new AgentError('invalid_response', `${url} has no valid "${error.issues[0]?.path.join('.') ?? ''}"`);
}

async function metadataFor(url: string): Promise<z.output<typeof resourceMetadata>> {
  if (!httpUrl.safeParse(url).success) throw new AgentError('invalid_target', 'a resource needs an http or https URL');
  const { origin, pathname } = new URL(url);
  const segments = pathname.split('/').filter(Boolean).slice(0, MAX_DEPTH);
  for (let depth = segments.length; depth >= 0; depth--) {
    const identifier = [origin, ...segments.slice(0, depth)].join('/');
    const metadata = await getJson(wellKnownUrl(identifier, 'oauth-protected-resource'), resourceMetadata);
    if (!metadata) continue;
    // RFC 9728 §3.3.
    if (!sameUrl(metadata.resource, identifier)) throw otherResource(metadata.resource, url);
    return metadata;
  }
  throw new AgentError('invalid_target', `${bare(url)} publishes no protected resource metadata (RFC 9728)`);
}

/** Most often it is the same server under another name, such as `localhost` for `127.0.0.1`. */
function otherResource(resource: string, url: string): AgentError {
  const moved = bare(new URL(resource).origin + new URL(url).pathname);
  const fitting = moved !== bare(url) && isUnder(moved, resource) ? moved : bare(resource);
  return misfit(`the resource ${resource}`, url, `; if that is the server you mean, use ${fitting}`);
}

function misfit(what: string, url: string, advice = ''): AgentError {
  return new AgentError(
    'wrong_resource',
    `the server at ${bare(url)} names ${what}, which does not fit that URL${advice}`,
  );
}

function bare(url: string): string {
  const { origin, pathname } = new URL(url);
  return origin + pathname.replace(/\/$/, '');
}
