import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { type Peer, Role } from '#config/role';
import { RoleKeys } from '#infrastructure/keys/role-keys';
import type { AuditEvent } from '#protocol/audit-record';
import { ACCESS_TOKEN_TYPE as ACCESS_TOKEN_TYP } from '#protocol/client-token';
import { ACCESS_TOKEN_TYPE } from '#protocol/delegation';
import { parse, Problem } from '#protocol/problem';
import { AuditLog } from '../audit/audit-log.js';
import { asOAuthError } from '../oauth2-server/error-responses.js';
import { TokenExchange } from '../operation-authorization/delegation/token-exchange.js';
import { Freezes } from '../operation-authorization/emergencies/freezes.js';
import { invalidTarget, isSameUrl } from '../operation-authorization/resources.js';
import { claimsFor } from './token-claims.js';
import { type Subject, TrustedIssuers } from './trusted-issuers.js';

const forWorkloads = z.never('is only for a workload that delegates').optional();

const parameters = z.object({
  subject_token: z.string(),
  subject_token_type: z.string(),
  requested_token_type: z.literal(ACCESS_TOKEN_TYPE).optional(),
  resource: z.string().optional(),
  audience: z.string().optional(),
  scope: z.string().optional(),
  actor_token: forWorkloads,
  actor_token_type: forWorkloads,
  requested_sub_operation: forWorkloads,
  agent_operation_limits: forWorkloads,
});

type Parameters = z.output<typeof parameters>;

/** RFC 8693 §2.2.2 has `invalid_request` for all else, an unacceptable token included. */
const OWN_CODES = ['invalid_target', 'invalid_scope', 'resource_frozen', 'agent_frozen'];

/** Answers a configured client that brings another issuer's token. */
@Injectable()
export class Exchange {
  constructor(
    private readonly role: Role,
    private readonly keys: RoleKeys,
    private readonly issuers: TrustedIssuers,
    private readonly freezes: Freezes,
    private readonly audit: AuditLog,
    endpoint: TokenExchange,
  ) {
    const { jwt, saml } = role.capabilities.tokenExchange;
    for (const clientId of Object.values({ ...jwt, ...saml }).flatMap(({ clients }) => clients))
      endpoint.admit(clientId, (given) => asOAuthError(undefined, () => this.answer(clientId, given)));
  }

  private async answer(clientId: string, sent: object): Promise<object> {
    let subject: Subject | undefined;
    const record = (type: string, outcome: AuditEvent['outcome'], details: AuditEvent['details']): Promise<void> => {
      const user = subject && `${subject.issuer}|${subject.id}`;
      return this.audit.record({ type, outcome, user, details: { clientId, ...details } });
    };
    try {
      const given = parse(parameters, sent);
      subject = await this.issuers.subjectOf(given.subject_token_type, given.subject_token, clientId);
      const resource = targetOf(given, subject.terms.resources).issuer;
      const claims = claimsFor(subject, given.scope);
      await this.freezes.requireNone({ clientId, agentId: clientId, agentName: clientId }, resource);
      await subject.spend?.();
      const ours = { iss: this.role.issuer, aud: resource, client_id: clientId };
      const token = await this.keys.signJwt(ACCESS_TOKEN_TYP, { ...claims, ...ours });
      const { sub, scope, jti, iat, exp } = claims;
      await record('token.exchanged', 'success', { resource, subject: sub, scope, jti, expiresAt: exp });
      const issued = { access_token: token, issued_token_type: ACCESS_TOKEN_TYPE, token_type: 'Bearer' };
      return { ...issued, expires_in: exp - iat, scope };
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      await record('token.exchange_refused', 'failure', { code: error.code });
      const keepsCode = error.status >= 500 || OWN_CODES.includes(error.code);
      throw keepsCode ? error : new Problem(400, 'invalid_request', error.message);
    }
  }
}

/** `resource` is a URL and `audience` a name or a URL. Where there is one choice, both may be left out. */
function targetOf({ resource, audience }: Parameters, choices: readonly Peer[]): Peer {
  const [target, another] = choices
    .filter(({ issuer }) => resource === undefined || isSameUrl(resource, issuer))
    .filter(({ name, issuer }) => audience === undefined || audience === name || isSameUrl(audience, issuer));
  if (!target || another)
    throw invalidTarget("must name one of those that this issuer's tokens are exchanged for", choices);
  return target;
}
