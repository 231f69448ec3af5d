import { wellKnownUrl } from '#outbound/well-known';
import { DPOP_ALGORITHMS } from '#protocol/dpop';
import { PEER_PATHS } from '#protocol/peer';
import type { Offer } from '#protocol/scopes';

export const RESOURCE_METADATA_PATH = '/.well-known/oauth-protected-resource';

export interface ResourceFacts {
  readonly resource: string;
  readonly displayName?: string;
  readonly authorizationServer: string;
  /** The issuers of the agent IdPs whose workloads it takes. */
  readonly workloadIssuers: readonly string[];
  readonly allowUnboundProofs: boolean;
  /** Present if it admits ordinary OAuth clients. */
  readonly offer?: Offer;
  /** What a challenge tells such a client to ask for. Told nothing, an MCP client asks for every scope. */
  readonly suggestedScopes?: readonly string[];
}

export function metadataUrl(resource: string): string {
  return wellKnownUrl(resource, 'oauth-protected-resource');
}

/** RFC 9728. With `path`, it is the metadata of that endpoint, whose URL a client may then ask a token for. */
export function resourceMetadata(facts: ResourceFacts, path = ''): object {
  const { resource, displayName, authorizationServer, workloadIssuers, offer } = facts;
  return {
    resource: resource + path,
    resource_name: displayName,
    authorization_servers: [authorizationServer],
    bearer_methods_supported: ['header'],
    scopes_supported: offer?.scopes.map(({ name }) => name),
    dpop_signing_alg_values_supported: offer && DPOP_ALGORITHMS,
    operations_catalogue_uri: resource + PEER_PATHS.catalogue,
    workload_identity_issuers: workloadIssuers,
  };
}
