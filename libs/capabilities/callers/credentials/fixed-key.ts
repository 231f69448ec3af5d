import { createPublicKey, createSecretKey, type JsonWebKey, type KeyObject } from 'node:crypto';
import type { OutsideJwtSettings } from '#config/schema/capabilities/caller-credentials';
import { StartupError } from '#config/startup-error';
import { readTextFile } from '#config/text-file';

export interface FixedKey {
  readonly key: KeyObject;
  readonly algorithms: readonly string[];
}

/** By a key's curve or type: what it can verify, and how many of those are accepted by default. */
const FITTING: Readonly<Record<string, readonly [algorithms: readonly string[], usual: number] | undefined>> = {
  rsa: [['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'], 1],
  prime256v1: [['ES256'], 1],
  secp384r1: [['ES384'], 1],
  secp521r1: [['ES512'], 1],
  ed25519: [['EdDSA', 'Ed25519'], 2],
};

/** The key that the settings themselves give, if they give one. */
export function fixedKey(where: string, { secret, publicKey, algorithms }: OutsideJwtSettings): FixedKey | undefined {
  if (secret !== undefined)
    return { key: createSecretKey(secret, 'utf8'), algorithms: algorithms.length > 0 ? algorithms : ['HS256'] };
  if (publicKey === undefined) return undefined;
  const fault = (reason: string): Error => new StartupError(`${where}.public-key: ${reason}`);
  const { key, alg } = read(publicKey, fault);
  const { namedCurve, modulusLength = Infinity } = key.asymmetricKeyDetails ?? {};
  const [fitting, usual] = FITTING[namedCurve ?? key.asymmetricKeyType ?? ''] ?? [];
  if (!fitting) throw fault('must be an RSA, P-256, P-384, P-521 or Ed25519 key');
  if (modulusLength < 2048) throw fault('an RSA key must have at least 2048 bits');
  const byDefault = typeof alg === 'string' ? [alg] : fitting.slice(0, usual);
  const chosen = algorithms.length > 0 ? algorithms : byDefault;
  if (!chosen.every((algorithm) => fitting.includes(algorithm))) throw fault(`fits only ${fitting.join(', ')}`);
  return { key, algorithms: chosen };
}

function read(setting: string, fault: (reason: string) => Error): { key: KeyObject; alg?: unknown } {
  let text: string;
  try {
    text = (/-----BEGIN|^\s*\{/.test(setting) ? setting : readTextFile(setting)).trim();
  } catch (error) {
    throw fault((error as Error).message);
  }
  // Node would take the public half of a private key, and only the first of several.
  if (/PRIVATE KEY-----|"[dk]"\s*:/.test(text)) throw fault('holds a private key; give the public one');
  if (text.split('-----BEGIN').length > 2) throw fault('must hold one key or certificate, not several');
  try {
    if (!text.startsWith('{')) return { key: createPublicKey(text) };
    const jwk = JSON.parse(text) as JsonWebKey;
    return { key: createPublicKey({ key: jwk, format: 'jwk' }), alg: jwk.alg };
  } catch {
    throw fault('is not a PEM public key, a PEM certificate or one JWK');
  }
}
