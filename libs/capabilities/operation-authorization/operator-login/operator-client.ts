import type { Client } from 'oidc-provider';
import { splitScopes } from '#protocol/scopes';
import { ADMIN_SCOPE } from '../../admin/operator.js';

export const OPERATOR_LOGIN_PATH = '/admin/login';
export const DEVICE_PATH = '/admin/device';

/** Such a client gets management tokens and nothing else. No client can give itself a scope. */
export function isOperatorClient(client: Client | undefined): boolean {
  return splitScopes(client?.scope).includes(ADMIN_SCOPE);
}
