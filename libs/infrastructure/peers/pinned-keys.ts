import type { Peer, Role } from '#config/role';
import { type KeyDefinition, keyUseOf } from '#config/schema/infrastructures';
import { type KeySource, TokenError } from '#protocol/jwt';

/**
 * Narrows a peer's keys to the algorithms of its verification keys. Their `key-id` narrows nothing: a `kid` is the
 * signer's to choose, and changes with each rotation.
 */
export function pinned(keys: KeySource, role: Role, peer: Peer): KeySource {
  const pins = verificationKeys(role).filter(
    ([, key]) => key.algorithm && peersOf(role, key).some(({ name }) => name === peer.name),
  );
  if (pins.length === 0) return keys;
  const accepted = pins.map(([name, { algorithm = '', keyId = name }]) => `${algorithm} (${keyId})`).join(' or ');
  const narrowed: KeySource = (header, doubted) =>
    pins.some(([, { algorithm }]) => algorithm === header.alg)
      ? keys(header, doubted)
      : Promise.reject(new TokenError('bad_signature', `a token of ${peer.issuer} must be signed with ${accepted}`));
  return Object.assign(narrowed, { history: keys.history });
}

/** The names of those that apply to no peer. */
export function strayVerificationKeys(role: Role): string[] {
  return verificationKeys(role).flatMap(([name, key]) => (peersOf(role, key).length === 0 ? [name] : []));
}

function verificationKeys({ name, type, infrastructures }: Role): [string, KeyDefinition][] {
  return Object.entries(infrastructures.keyManagement.keys).filter(
    ([keyName, key]) =>
      key.jwksConsumer && keyUseOf(keyName, key) === 'signing' && [undefined, name, type].includes(key.role),
  );
}

/** The peer of that name, or else every peer of that type. */
function peersOf({ peers }: Role, { jwksConsumer }: KeyDefinition): Peer[] {
  const named = peers.filter(({ name }) => name === jwksConsumer);
  return named.length > 0 ? named : peers.filter(({ type }) => type === jwksConsumer);
}
