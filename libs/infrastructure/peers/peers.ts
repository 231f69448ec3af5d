import { Inject, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { type Peer, Role } from '#config/role';
import type { RoleType } from '#config/composition';
import { StartupError } from '#config/startup-error';
import type { Transport } from '#outbound/bounded-fetch';
import { type RemoteKeys, remoteKeys } from '#outbound/key-sources';
import { OAuthServer } from '#outbound/oauth-server';
import type { IdpKeys } from '#protocol/id-token';
import type { KeySource } from '#protocol/jwt';
import { PEER_TOKEN_TYPE, peerClaims } from '#protocol/peer';
import { PeerLink } from '#verifier/peer-link';
import { RoleKeys } from '../keys/role-keys.js';
import { LOG, type Log } from '../monitoring/log.js';
import { pinned, strayVerificationKeys } from './pinned-keys.js';
import { Services } from './services.js';

const DISCOVERY_BOUNDS = { timeoutMs: 3000 };

/** Whom this role trusts, and how it reaches them. Trust comes from configuration alone, never from a token. */
@Injectable()
export class Peers implements OnApplicationBootstrap {
  private readonly keySources = new Map<Peer, RemoteKeys>();

  constructor(
    private readonly role: Role,
    private readonly roleKeys: RoleKeys,
    private readonly services: Services,
    @Inject(LOG) private readonly log: Log,
  ) {}

  /** Nothing waits for these fetches, since roles may start in any order. */
  onApplicationBootstrap(): void {
    for (const name of strayVerificationKeys(this.role)) {
      this.log.warn(`the key "${name}" is not used: its jwks-consumer is not among this role's peers`);
    }
    for (const [{ name, provider }, keys] of this.keySources) {
      // Somebody else's service is not called until a person needs it.
      if (provider?.preset) continue;
      keys.prefetch().catch((err: unknown) => this.log.debug({ err, peer: name }, "a peer's keys are not there yet"));
    }
  }

  all(type: RoleType): Peer[] {
    return this.role.peers.filter((peer) => peer.type === type);
  }

  /** The peers of a type that this role cannot work without. */
  some(type: RoleType): [Peer, ...Peer[]] {
    const [first, ...others] = this.all(type);
    if (first) return [first, ...others];
    throw new StartupError(`the role "${this.role.name}" needs a peer: set open-agent-auth.peers.${type}.issuer`);
  }

  one(type: RoleType): Peer {
    const [only, ...others] = this.some(type);
    if (others.length === 0) return only;
    const names = [only, ...others].map(({ name }) => name).join(', ');
    throw new StartupError(`the role "${this.role.name}" works with one ${type}, but is given several: ${names}`);
  }

  /** Takes URLs under the peer's issuer, and sends them to wherever the peer is found. */
  transportTo({ name }: Peer): Transport {
    return this.services.transportTo(name);
  }

  /** For fetching the peer's JWKS: like {@link transportTo}, but a registry cannot choose who answers. */
  keyTransportTo(peer: Peer): Transport {
    return this.services.keyTransportTo(peer);
  }

  keysOf(peer: Peer): IdpKeys {
    const keys = this.keySources.get(peer) ?? this.remoteKeysOf(peer);
    this.keySources.set(peer, keys);
    return Object.assign(pinned(keys, this.role, peer), { provider: peer.provider });
  }

  keysByIssuer(type: RoleType): ReadonlyMap<string, IdpKeys> {
    return new Map(this.some(type).map((peer) => [peer.issuer, this.keysOf(peer)]));
  }

  keysByTrustDomain(): ReadonlyMap<string, KeySource> {
    const idps = this.some('agent-idp');
    const keys = new Map(idps.map((idp) => [idp.trustDomain, this.keysOf(idp)]));
    if (keys.size < idps.length) throw new StartupError('each agent-idp among the peers needs its own trust-domain');
    return keys;
  }

  linkTo(peer: Peer): PeerLink {
    const token = (aud: string): Promise<string> =>
      this.roleKeys.signJwt(PEER_TOKEN_TYPE, peerClaims(this.role.issuer, aud));
    return new PeerLink(peer.issuer, token, this.transportTo(peer));
  }

  private remoteKeysOf(peer: Peer): RemoteKeys {
    const send = this.keyTransportTo(peer);
    if (!peer.discoversKeys) return remoteKeys(peer.jwksEndpoint, send);
    const server = new OAuthServer(peer.issuer, { send: (url, init) => send(url, init, DISCOVERY_BOUNDS) });
    return remoteKeys(peer.issuer, async (_issuer, init, bounds) => {
      const hasMetadata = peer.provider?.preset ?? (await server.metadata().catch(() => undefined));
      return hasMetadata ? server.fetchKeys(init, bounds) : send(peer.jwksEndpoint, init, bounds);
    });
  }
}
