import { Injectable } from '@nestjs/common';
import type { Request } from 'express';
import { z } from 'zod';
import { Role } from '#config/role';
import { Authenticators, unauthenticated } from '#infrastructure/http/access';
import { RoleKeys } from '#infrastructure/keys/role-keys';
import { Peers } from '#infrastructure/peers/peers';
import { type KeySource, orFail, type TokenKind, verifyJwt } from '#protocol/jwt';
import { Problem } from '#protocol/problem';
import { bearerToken } from '#verifier/credentials';

export const ADMIN_SCOPE = 'admin';

export interface Operator {
  readonly operatorId: string;
}

const claims = z.object({ iss: z.string(), sub: z.string(), aud: z.string(), scope: z.string().default('') });

const ACCESS_TOKEN: TokenKind<z.output<typeof claims>> = { name: 'the access token', types: ['at+jwt'], claims };

/** Admits operators by an access token for this role, with the scope `admin`, from the authorization server. */
@Injectable()
export class OperatorAuthentication {
  private readonly issuers: ReadonlyMap<string, KeySource>;

  constructor(
    private readonly role: Role,
    keys: RoleKeys,
    peers: Peers,
    authenticators: Authenticators,
  ) {
    this.issuers = new Map(
      role.type === 'authorization-server'
        ? [[role.issuer, keys.own]]
        : peers.all('authorization-server').map((server) => [server.issuer, peers.keysOf(server)]),
    );
    authenticators.register('operator', {
      authenticate: (request) => this.authenticate(request),
      challenge: () => unauthenticated('Bearer', `this route needs a bearer token with the scope ${ADMIN_SCOPE}`),
    });
  }

  private async authenticate(request: Request): Promise<Operator | undefined> {
    const token = bearerToken(request);
    if (!token) return undefined;
    const invalid = (detail: string): Problem => unauthenticated('Bearer error="invalid_token"', detail);
    const { sub, aud, scope } = await orFail(
      verifyJwt(token, ACCESS_TOKEN, ({ iss }) => this.issuers.get(iss)),
      ({ message }) => invalid(message),
    );
    if (aud !== this.role.issuer)
      throw invalid(`the access token is for another role; ask for resource=${this.role.issuer}`);
    if (!scope.split(' ').includes(ADMIN_SCOPE)) {
      const headers = { 'WWW-Authenticate': `Bearer error="insufficient_scope", scope="${ADMIN_SCOPE}"` };
      throw new Problem(403, 'insufficient_scope', `the access token lacks the scope ${ADMIN_SCOPE}`, { headers });
    }
    return { operatorId: sub };
  }
}
