import { Inject, Injectable, type OnModuleInit, Optional } from '@nestjs/common';
import type { Request } from 'express';
import { z } from 'zod';
import { Role } from '#config/role';
import { Authenticators, unauthenticated } from '#infrastructure/http/access';
import { Hosting } from '#infrastructure/http/hosting';
import { RoleKeys } from '#infrastructure/keys/role-keys';
import { LOG, type Log } from '#infrastructure/monitoring/log';
import { Peers } from '#infrastructure/peers/peers';
import { ACCESS_TOKEN_TYPE } from '#protocol/client-token';
import { type KeySource, orFail, type TokenKind, verifyJwt } from '#protocol/jwt';
import { Problem } from '#protocol/problem';
import { splitScopes } from '#protocol/scopes';
import { bearerToken } from '#verifier/credentials';
import type { OperatorCertificates } from './operator-certificates.js';
import { ADMIN_SCOPE, forbidden, may, type Operator } from './operator.js';
import { Operators } from './operators/operators.js';

const claims = z.object({
  iss: z.string(),
  sub: z.string(),
  aud: z.string(),
  scope: z.string().default(''),
  /** A client's token has none, and a person's has `<IdP issuer>|<sub>`. */
  person: z.string().optional(),
  sid: z.string().optional(),
  groups: z.array(z.string()).default([]),
  roles: z.array(z.string()).default([]),
});

const ACCESS_TOKEN: TokenKind<z.output<typeof claims>> = {
  name: 'the access token',
  types: [ACCESS_TOKEN_TYPE],
  claims,
};

/** What a management token says of its holder. */
export function claimsOf({ operatorId, isPerson, groups, roles }: Operator): object {
  return { roles, ...(isPerson && { person: operatorId, groups }) };
}

const challenge = (): Problem =>
  unauthenticated('Bearer', `this route needs a bearer token with the scope ${ADMIN_SCOPE}`);

/**
 * Recognises operators by an access token for this role, with the scope `admin`, from the authorization server. That
 * server itself may take a client certificate in its place.
 */
@Injectable()
export class OperatorAuthentication implements OnModuleInit {
  private readonly issuers: ReadonlyMap<string, KeySource>;
  private isSessionLive?: (id: string) => Promise<boolean>;
  private certificates?: OperatorCertificates;

  constructor(
    private readonly role: Role,
    keys: RoleKeys,
    peers: Peers,
    authenticators: Authenticators,
    private readonly hosting: Hosting,
    @Inject(LOG) private readonly log: Log,
    @Optional() private readonly operators?: Operators,
  ) {
    this.issuers = new Map(
      role.type === 'authorization-server'
        ? [[role.issuer, keys.own]]
        : peers.all('authorization-server').map((server) => [server.issuer, peers.keysOf(server)]),
    );
    // A route that is no action says nothing of what it needs, so it gets the most.
    authenticators.register('operator', {
      challenge,
      authenticate: async (request) => {
        const operator = await this.identify(request);
        if (operator && !may(operator, 'administer', null)) throw forbidden('administer', null);
        return operator;
      },
    });
  }

  async onModuleInit(): Promise<void> {
    const settings = this.role.capabilities.admin.clientCertificates;
    if (!settings || !this.operators) return;
    const { OperatorCertificates } = await import('./operator-certificates.js');
    const { role, hosting, log } = this;
    this.certificates = new OperatorCertificates(settings, { role, hosting, log }, this.operators);
  }

  useSessions(isLive: (id: string) => Promise<boolean>): void {
    this.isSessionLive = isLive;
  }

  async required(request: Request): Promise<Operator> {
    const operator = await this.identify(request);
    if (!operator) throw challenge();
    return operator;
  }

  private async identify(request: Request): Promise<Operator | undefined> {
    const token = bearerToken(request);
    if (!token) return request.headers.authorization ? undefined : this.certificates?.identify(request);
    const invalid = (detail: string): Problem => unauthenticated('Bearer error="invalid_token"', detail);
    const { sub, aud, scope, person, sid, groups, roles } = await orFail(
      verifyJwt(token, ACCESS_TOKEN, ({ iss }) => this.issuers.get(iss)),
      ({ message }) => invalid(message),
    );
    if (aud !== this.role.issuer)
      throw invalid(`the access token is for another role; ask for resource=${this.role.issuer}`);
    if (!splitScopes(scope).includes(ADMIN_SCOPE)) {
      const headers = { 'WWW-Authenticate': `Bearer error="insufficient_scope", scope="${ADMIN_SCOPE}"` };
      throw new Problem(403, 'insufficient_scope', `the access token lacks the scope ${ADMIN_SCOPE}`, { headers });
    }
    if (sid !== undefined && !(await this.isSessionLive?.(sid))) throw invalid('the sign-in has ended');
    const holder = { operatorId: person ?? sub, isPerson: person !== undefined, groups };
    // The authorization server knows the roles as they are now. Any other goes by the token.
    return { ...((await this.operators?.withRoles(holder)) ?? { ...holder, roles }), session: sid };
  }
}
