import { Injectable } from '@nestjs/common';
import { errors, type KoaContextWithOIDC } from 'oidc-provider';
import { z } from 'zod';
import { ACCESS_TOKEN_TYPE, JWT_TOKEN_TYPE, TOKEN_EXCHANGE } from '#protocol/delegation';
import { limits } from '#protocol/limits';
import { parse } from '#protocol/problem';
import { epochSeconds } from '#protocol/time';
import { asOAuthError } from '../../oauth2-server/error-responses.js';
import { OAuth2Server } from '../../oauth2-server/oauth2-server.js';
import { workloadOf } from '../proposals/workload-clients.js';
import { Delegation } from './delegation.js';

const json = z.string().transform((text, context): unknown => {
  try {
    return JSON.parse(text);
  } catch {
    context.addIssue({ code: 'custom', message: 'must be JSON' });
    return z.NEVER;
  }
});

const parameters = z.object({
  subject_token: z.string(),
  subject_token_type: z.literal(ACCESS_TOKEN_TYPE),
  actor_token: z.string(),
  actor_token_type: z.literal(JWT_TOKEN_TYPE),
  requested_token_type: z.literal(ACCESS_TOKEN_TYPE).optional(),
  requested_sub_operation: z.string(),
  agent_operation_limits: json.pipe(limits).default({}),
  resource: z.string().optional(),
});

const ALL_PARAMETERS = [...Object.keys(parameters.shape), 'audience', 'scope'];

/** Gives the body of the token response. */
type Answer = (parameters: object) => Promise<object>;

/** The token exchange grant (RFC 8693). A workload delegates with it; any other client has to be admitted. */
@Injectable()
export class TokenExchange {
  private readonly admitted = new Map<string, Answer>();

  constructor(
    private readonly delegation: Delegation,
    server: OAuth2Server,
  ) {
    server.extend({
      configuration: {},
      onCreated: (provider) => provider.registerGrantType(TOKEN_EXCHANGE, (ctx) => this.exchange(ctx), ALL_PARAMETERS),
    });
  }

  admit(clientId: string, answer: Answer): void {
    this.admitted.set(clientId, answer);
  }

  private async exchange(ctx: KoaContextWithOIDC): Promise<void> {
    const callerId = workloadOf(ctx.oidc.client);
    if (!callerId) {
      const answer = this.admitted.get(ctx.oidc.client?.clientId ?? '');
      if (!answer)
        throw new errors.UnauthorizedClient('only a workload can delegate, and no trusted issuer lists this client');
      ctx.body = await answer({ ...ctx.oidc.params });
      return;
    }
    // RFC 8693 §2.2.2 has this one code for a bad request and for an unacceptable token.
    const { token, expiresAt } = await asOAuthError('invalid_request', () => {
      const given = parse(parameters, { ...ctx.oidc.params });
      return this.delegation.delegate({
        callerId,
        subjectToken: given.subject_token,
        actorToken: given.actor_token,
        rego: given.requested_sub_operation,
        limits: given.agent_operation_limits,
        resource: given.resource,
      });
    });
    const lifetime = Math.max(0, epochSeconds(expiresAt) - epochSeconds());
    ctx.body = {
      access_token: token,
      issued_token_type: ACCESS_TOKEN_TYPE,
      token_type: 'Bearer',
      expires_in: lifetime,
    };
  }
}
