import type { ClientMetadata, Configuration, ResponseType } from 'oidc-provider';
import type { Role } from '#config/role';
import type { PresetClient } from '#config/schema/capabilities/oauth2-server';
import { StartupError } from '#config/startup-error';
import { boundedFetch } from '#outbound/bounded-fetch';
import { publicFetch } from '#outbound/public-fetch';

export const DEVICE_CODE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';

/** The configured clients, and no more of OAuth than they need between them. */
export function presetConfiguration(role: Role): Configuration {
  const { enabled, clients: listed } = role.capabilities.oauth2Server.autoRegisterClients;
  const presets = enabled ? listed : [];
  const clients = presets.map(metadataOf);
  const union = <T>(...lists: (readonly T[])[]): T[] => [...new Set(lists.flat())];
  const refreshes = presets.some(({ grantTypes }) => grantTypes.includes('refresh_token'));
  return {
    clients,
    scopes: union(['openid'], refreshes ? ['offline_access'] : [], ...presets.map(({ scopes }) => scopes)),
    responseTypes: union<ResponseType>(['code'], ...clients.map(({ response_types = [] }) => response_types)),
    clientAuthMethods: union(
      ['client_secret_basic', 'client_secret_post'],
      presets.map((client) => client.tokenEndpointAuthMethod),
    ),
    ...(refreshes && {
      issueRefreshToken: (_ctx, client) => client.grantTypeAllowed('refresh_token'),
      expiresWithSession: ({ oidc }) => !oidc.client?.grantTypeAllowed('refresh_token'),
    }),
    fetch: providerFetch(role) as Configuration['fetch'],
  };
}

/** Only a URL that the operator named may be private. The provider's own fetch connects first, and looks at the address after. */
export function providerFetch(
  { capabilities }: Role,
  privateOrigins: readonly string[] = [],
): (url: string | URL, init: RequestInit) => Promise<Response> {
  const keySets = capabilities.oauth2Server.autoRegisterClients.clients.map(({ jwksUri }) => jwksUri);
  const origins = privateOrigins.map((origin) => new URL(origin).origin);
  return (url, init) =>
    keySets.includes(String(url)) || origins.includes(new URL(url).origin) ? boundedFetch(url) : publicFetch(url, init);
}

function metadataOf(client: PresetClient): ClientMetadata {
  const { responseTypes = client.grantTypes.includes('authorization_code') ? ['code'] : [] } = client;
  const isImplicit = responseTypes.some((type) => type !== 'code');
  return {
    client_id: client.clientId,
    client_name: client.clientName,
    client_secret: client.clientSecret,
    token_endpoint_auth_method: client.tokenEndpointAuthMethod,
    jwks: jwksOf(client),
    jwks_uri: client.jwksUri,
    application_type: client.redirectUris.every((uri) => /^https?:/.test(uri)) ? 'web' : 'native',
    redirect_uris: client.redirectUris,
    post_logout_redirect_uris: client.postLogoutRedirectUris,
    grant_types: [
      ...new Set([...client.grantTypes.filter((type) => type !== 'implicit'), ...(isImplicit ? ['implicit'] : [])]),
    ],
    response_types: responseTypes.map((type) => type.split(' ').sort().join(' ') as ResponseType),
    scope: client.scopes.join(' ') || undefined,
  };
}

function jwksOf({ clientId, jwks }: PresetClient): ClientMetadata['jwks'] {
  try {
    return jwks === undefined ? undefined : (JSON.parse(jwks) as ClientMetadata['jwks']);
  } catch {
    throw new StartupError(`the jwks of the client "${clientId}" is not JSON`);
  }
}
