import { PEER_PATHS } from '#protocol/peer';

export const RESOURCE_METADATA_PATH = '/.well-known/oauth-protected-resource';

export interface ResourceFacts {
  readonly resource: string;
  readonly displayName?: string;
  readonly authorizationServer: string;
  /** The issuers of the agent IdPs whose workloads it takes. */
  readonly workloadIssuers: readonly string[];
}

/** RFC 9728. */
export function resourceMetadata({
  resource,
  displayName,
  authorizationServer,
  workloadIssuers,
}: ResourceFacts): object {
  return {
    resource,
    resource_name: displayName,
    authorization_servers: [authorizationServer],
    bearer_methods_supported: ['header'],
    operations_catalogue_uri: resource + PEER_PATHS.catalogue,
    workload_identity_issuers: workloadIssuers,
  };
}
