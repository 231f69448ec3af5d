import type { MasterKey } from '#infrastructure/keys/master-key';
import { secretsMatch } from '#protocol/hash';
import { epochSeconds } from '#protocol/time';

export const SETUP_PATH = '/admin/setup';
export const SETUP_TOKEN_LIFETIME = 1800;

/** It proves access to the master key. It is stored nowhere, so it can be made while the server holds its database. */
export function setupToken(
  masterKey: MasterKey,
  issuer: string,
  expiresAt = epochSeconds() + SETUP_TOKEN_LIFETIME,
): string {
  return `${expiresAt}.${masterKey.mac(`first administrator ${issuer} ${expiresAt}`)}`;
}

export function isSetupToken(token: string, masterKey: MasterKey, issuer: string): boolean {
  const expiresAt = Number(/^\d{1,11}(?=\.)/.exec(token)?.[0] ?? 0);
  return expiresAt > epochSeconds() && secretsMatch(token, setupToken(masterKey, issuer, expiresAt));
}
