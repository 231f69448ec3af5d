import type { ClientMetadata } from 'oidc-provider';
import { z } from 'zod';
import type { Role } from '#config/role';
import { label } from '#protocol/text';
import { ADMIN_SCOPE } from '../admin/operator.js';
import { newId, redirectUris } from '../admin/registered.js';

const common = z.strictObject({
  clientId: newId.refine(
    (id) => !/^(workload|client)-/.test(id),
    'must not begin with workload- or client-, as the ids that the server gives out do',
  ),
  name: label(100).trim().min(1).optional().describe('Shown to people; by default the id.'),
  public: z.boolean().default(false).describe("With no secret, for a program on people's own machines."),
  redirectUris: redirectUris.default([]),
});

const atIdp = common.extend({
  redirectUris: redirectUris.min(1, 'needs at least one'),
  postLogoutRedirectUris: redirectUris.default([]),
  scopes: z
    .array(z.enum(['openid', 'profile', 'email', 'groups']))
    .refine((scopes) => scopes.includes('openid'), 'must include openid')
    .default(['openid', 'profile', 'email']),
});

const atServer = common.extend({
  operator: z.boolean().default(false).describe('A service account, whose roles `operators.set` gives.'),
});

export type NewClient = z.output<typeof common> & Partial<z.output<typeof atIdp> & z.output<typeof atServer>>;

/** What an operator may ask for at this role. */
export function newClientAt({ type, capabilities }: Role): z.ZodType<NewClient> {
  if (type !== 'authorization-server') return atIdp;
  return atServer.superRefine((client, context) => {
    const fault = (name: string, message: string): void => context.addIssue({ code: 'custom', path: [name], message });
    const hasUris = client.redirectUris.length > 0;
    if (client.operator) {
      if (client.public) fault('public', 'an operator client needs a secret');
      if (hasUris) fault('redirectUris', 'an operator client has none');
    } else if (!capabilities.oauthClients.enabled) {
      fault('operator', 'must be true, since oauth-clients.enabled is off');
    } else if (!hasUris) fault('redirectUris', 'needs at least one, unless operator is true');
  });
}

export function metadataFor({ type }: Role, client: NewClient): ClientMetadata {
  const forPeople = ['authorization_code', ...(type === 'authorization-server' ? ['refresh_token'] : [])];
  return {
    client_id: client.clientId,
    client_name: client.name ?? client.clientId,
    token_endpoint_auth_method: client.public ? 'none' : 'client_secret_basic',
    application_type: client.redirectUris.every((uri) => /^https?:/i.test(uri)) ? 'web' : 'native',
    redirect_uris: client.redirectUris,
    post_logout_redirect_uris: client.postLogoutRedirectUris,
    grant_types: client.operator ? ['client_credentials'] : forPeople,
    response_types: client.operator ? [] : ['code'],
    scope: client.operator ? ADMIN_SCOPE : client.scopes?.join(' '),
  };
}
