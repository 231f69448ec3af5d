import { Injectable } from '@nestjs/common';
import type { Request } from 'express';
import { type Peer, Role } from '#config/role';
import { orFail, verifyJwt } from '#protocol/jwt';
import { PEER_TOKEN, PEER_TOKEN_LIFETIME } from '#protocol/peer';
import { CLOCK_SKEW, epochSeconds } from '#protocol/time';
import { bearerToken } from '#verifier/credentials';
import { Authenticators, unauthenticated } from '../http/access.js';
import { Peers } from './peers.js';

/** Admits peers by a token signed with their own key, so that roles share no secret. */
@Injectable()
export class PeerAuthentication {
  constructor(
    private readonly role: Role,
    private readonly peers: Peers,
    authenticators: Authenticators,
  ) {
    for (const type of ['agent-idp', 'resource-server', 'any'] as const) {
      authenticators.register(`peer:${type}`, {
        authenticate: (request) => this.authenticate(request, type === 'any' ? role.peers : peers.all(type)),
        challenge: () =>
          unauthenticated(
            'Bearer',
            `this route is for a configured ${type === 'any' ? 'peer' : type}, with a peer token`,
          ),
      });
    }
  }

  private async authenticate(request: Request, candidates: readonly Peer[]): Promise<Peer | undefined> {
    const token = bearerToken(request);
    if (!token) return undefined;
    const peerAt = (issuer: string): Peer | undefined => candidates.find((peer) => peer.issuer === issuer);
    const { iss, aud, exp } = await orFail(
      verifyJwt(token, PEER_TOKEN, (claims) => {
        const peer = peerAt(claims.iss);
        return peer && this.peers.keysOf(peer);
      }),
      ({ message }) => unauthenticated('Bearer', message),
    );
    if (aud !== this.role.issuer) throw unauthenticated('Bearer', `the peer token's aud must be ${this.role.issuer}`);
    if (exp > epochSeconds() + PEER_TOKEN_LIFETIME + CLOCK_SKEW) {
      throw unauthenticated('Bearer', `a peer token may last ${PEER_TOKEN_LIFETIME} seconds at most`);
    }
    return peerAt(iss);
  }
}
