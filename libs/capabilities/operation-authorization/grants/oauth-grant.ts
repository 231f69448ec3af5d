import type { Grant, Provider, UnknownObject } from 'oidc-provider';
import { epochSeconds } from '#protocol/time';
import type { Approved } from './grants.js';

/** The provider grants nothing without a scope. This one stands for "what the policy allows". */
export const OPERATION_SCOPE = 'operation';

/** The provider's own record of a grant, under the same id, from which it will issue the token. */
export async function saveOAuthGrant(
  provider: Provider,
  { grant, proposal: { proposer } }: Approved,
  params: UnknownObject,
): Promise<Grant> {
  const oauthGrant = new provider.Grant({ accountId: grant.approver.subject, clientId: proposer.clientId });
  Object.assign(oauthGrant, { jti: grant.id, exp: epochSeconds(grant.expiresAt) });
  oauthGrant.addOIDCScope('openid');
  oauthGrant.addResourceScope(String(params.resource), proposer.ordinary?.scopes.join(' ') ?? OPERATION_SCOPE);
  await oauthGrant.save();
  return oauthGrant;
}
