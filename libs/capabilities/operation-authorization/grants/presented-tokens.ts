import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import { RoleKeys } from '#infrastructure/keys/role-keys';
import { AOAT, type Aoat } from '#protocol/aoat';
import { CLIENT_TOKEN } from '#protocol/client-token';
import { type KeySource, orFail, type TokenKind, verifyJwt, verifyUntimedJwt } from '#protocol/jwt';
import { invalidRequest } from '#protocol/problem';
import { Revocations } from '../feed/revocations.js';
import { type Approved, Grants } from './grants.js';

/** Reads an access token that is brought back to the server that issued it. */
@Injectable()
export class PresentedTokens {
  constructor(
    private readonly role: Role,
    private readonly keys: RoleKeys,
    private readonly grants: Grants,
    private readonly revocations: Revocations,
  ) {}

  /** @throws Problem with status 400 unless the token is an AOAT of this server's and its grant is active */
  async active(token: string): Promise<Approved & { claims: Aoat }> {
    const claims = await this.verify(token, AOAT);
    const approved = await this.activeGrant(claims.agent_identity.id);
    if (approved.grant.tokenId !== claims.jti) throw invalidRequest('the authorization token belongs to no grant');
    return { ...approved, claims };
  }

  /** The same for an ordinary client's token. */
  async activeForClient(token: string): Promise<Approved> {
    return this.activeGrant((await this.verify(token, CLIENT_TOKEN)).grant.id);
  }

  /** The grant that a token names, whatever the time. A revocation must not depend on this server's clock being right. */
  async named(token: string, isOrdinary: boolean): Promise<Approved | undefined> {
    const id = await orFail(
      isOrdinary
        ? verifyUntimedJwt(token, CLIENT_TOKEN, this.signer).then(({ grant }) => grant.id)
        : verifyUntimedJwt(token, AOAT, this.signer).then(({ agent_identity }) => agent_identity.id),
      ({ message }) => invalidRequest(message),
    );
    return this.grants.find(id);
  }

  async activeGrant(id: string): Promise<Approved> {
    const approved = await this.grants.find(id);
    if (!approved) throw invalidRequest('the authorization token belongs to no grant');
    const status = await this.revocations.statusOf(approved.grant);
    if (status !== 'active') throw invalidRequest(`the grant is ${status}`);
    return approved;
  }

  private verify<Claims extends { iss: string }>(token: string, kind: TokenKind<Claims>): Promise<Claims> {
    return orFail(verifyJwt(token, kind, this.signer), ({ message }) => invalidRequest(message));
  }

  private readonly signer = ({ iss }: { iss: string }): KeySource | undefined =>
    iss === this.role.issuer ? this.keys.own : undefined;
}
