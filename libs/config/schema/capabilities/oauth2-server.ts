import { z } from 'zod';
import { flag, listBy, redirectUri, routePath, seconds, secret, section } from '../values.js';
import { at, enabled } from './common.js';

const presetClient = section({
  clientId: z.string().describe('The OAuth client id.'),
  clientName: z.string().optional().describe('Shown on the login page.'),
  clientSecret: secret.optional().describe('Needed by the two `client_secret_*` methods.'),
  tokenEndpointAuthMethod: z
    .enum(['client_secret_basic', 'client_secret_post', 'private_key_jwt', 'none'])
    .default('client_secret_basic')
    .describe('How the client authenticates.'),
  jwks: z.string().optional().describe("For `private_key_jwt`: the client's JWK set, as JSON text."),
  jwksUri: z.url().optional().describe("For `private_key_jwt`: the URL of the client's JWK set."),
  redirectUris: z.array(redirectUri).default([]).describe('A loopback URI matches with any port.'),
  postLogoutRedirectUris: z.array(redirectUri).default([]).describe('Where the client may send people after sign-out.'),
  grantTypes: z
    .array(
      z.enum([
        'authorization_code',
        'client_credentials',
        'refresh_token',
        'implicit',
        'urn:ietf:params:oauth:grant-type:device_code',
        'urn:ietf:params:oauth:grant-type:token-exchange',
      ]),
    )
    .default(['authorization_code'])
    .describe('The grants that the client may use.'),
  responseTypes: z
    .array(
      z
        .string()
        .regex(/^(code|id_token|token)( (code|id_token|token)){0,2}$/, 'must be made of code, id_token and token'),
    )
    .refine(
      (types) => !types.includes('token'),
      '"token" alone is refused: it puts an access token in a URL with nothing that ties it to the request (RFC 9700 §2.1.2)',
    )
    .optional()
    .describe('`code` unless others, such as `id_token` or `id_token token`, are listed.'),
  scopes: z
    .array(z.string())
    .default(['openid', 'profile', 'email'])
    .describe("On an authorization server, `admin` makes this an operator's client."),
});

export const oauth2Server = section({
  enabled,
  endpoints: section({
    oauth2: section({
      authorize: at('/oauth2/authorize', 'The authorization endpoint.'),
      token: at('/oauth2/token', 'The token endpoint.'),
      par: at('/par', 'Pushed authorization requests. While it is here, `/oauth2/par` works too.'),
      userinfo: at('/oauth2/userinfo', 'The userinfo endpoint.'),
      dcr: at('/oauth2/register', 'Dynamic client registration.'),
      logout: at('/oauth2/logout', 'Signing out.'),
    }),
  }),
  par: section({
    enabled: flag.optional().describe('Offers PAR at a user IdP. An authorization server cannot do without it.'),
    endpoint: routePath.optional().describe('Another name for `endpoints.oauth2.par`.'),
  }),
  token: section({
    accessTokenExpiry: seconds
      .default(3600)
      .describe('Seconds. No AOAT outlasts it either. A management token lasts an hour at most.'),
    refreshTokenExpiry: seconds.default(2_592_000).describe('Seconds, for a preset client with that grant type.'),
    idTokenExpiry: seconds.default(3600).describe('Seconds.'),
    authorizationCodeExpiry: seconds.default(600).describe('Seconds.'),
  }),
  autoRegisterClients: section({
    enabled: flag.default(true).describe('`false` leaves the listed clients out.'),
    clients: listBy('clientId', presetClient).describe('Clients that exist from the start.'),
  }),
});

export type PresetClient = z.output<typeof presetClient>;
