import type { Peer } from '#config/role';
import type { Peers } from '#infrastructure/peers/peers';
import { OAuthServer } from '#outbound/oauth-server';
import { PEER_PATHS } from '#protocol/peer';
import { unavailable } from '#protocol/problem';
import { CodeFlow } from './code-flow.js';
import type { ClientCredentials } from './credentials.js';

export type { Checks, SignedIn } from './code-flow.js';

const REGISTRATION_RENEWAL_MS = 300_000;

/** What this role is at the peer. */
export interface PeerClient {
  readonly redirectUri: string;
  readonly credentials: () => ClientCredentials;
  /** Registers the client at the peer first, which only an IdP of ours allows. */
  readonly autoRegister: boolean;
}

/** The code flow at a user IdP among the peers. */
export class PeerSignIn extends CodeFlow {
  constructor(peer: Peer, peers: Peers, { redirectUri, credentials, autoRegister }: PeerClient) {
    const link = peers.linkTo(peer);
    let registeredUntil = 0;
    const registered = async (): Promise<ClientCredentials> => {
      const { clientId, clientSecret } = credentials();
      if (autoRegister && Date.now() > registeredUntil) {
        const body = { client_id: clientId, client_secret: clientSecret, redirect_uri: redirectUri };
        const { ok } = await link.fetch(PEER_PATHS.clients, { body });
        if (!ok) throw unavailable(`${link.issuer} does not let its peers register; configure a client there`);
        registeredUntil = Date.now() + REGISTRATION_RENEWAL_MS;
      }
      return { clientId, clientSecret };
    };
    const idp = new OAuthServer(peer.issuer, { send: peers.transportTo(peer), endpoints: peer.endpoints });
    super(idp, peers.keysOf(peer), redirectUri, registered);
  }
}
