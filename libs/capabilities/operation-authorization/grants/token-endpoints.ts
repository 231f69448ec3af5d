import { Injectable } from '@nestjs/common';
import { decodeJwt, decodeProtectedHeader } from 'jose';
import type { Client, KoaContextWithOIDC } from 'oidc-provider';
import { ACCESS_TOKEN_TYPE } from '#protocol/client-token';
import { Problem } from '#protocol/problem';
import { may } from '../../admin/operator.js';
import { Operators } from '../../admin/operators/operators.js';
import { OAuth2Server } from '../../oauth2-server/oauth2-server.js';
import { Revocations } from '../feed/revocations.js';
import { isOperatorClient } from '../operator-login/operator-client.js';
import { type Approved, Grants } from './grants.js';
import { PresentedTokens } from './presented-tokens.js';

const PATHS = { revocation: '/oauth2/revoke', introspection: '/oauth2/introspect' };

interface Opaque {
  readonly clientId?: string;
  readonly grantId?: string;
}

/** Revocation (RFC 7009) and introspection (RFC 7662). The provider authenticates the client, and leaves JWTs to us. */
@Injectable()
export class TokenEndpoints {
  constructor(
    private readonly tokens: PresentedTokens,
    private readonly grants: Grants,
    private readonly revocations: Revocations,
    private readonly operators: Operators,
    server: OAuth2Server,
  ) {
    // These two are asked about refresh tokens, the only ones that the provider reads itself.
    const isOwn = (_ctx: unknown, client: Client, token: Opaque): boolean => token.clientId === client.clientId;
    const isOwnAndLive = async (ctx: unknown, client: Client, token: Opaque): Promise<boolean> =>
      isOwn(ctx, client, token) && (await unlessRefused(tokens.activeGrant(token.grantId ?? ''))) !== undefined;
    server.extend({
      routes: Object.values(PATHS).map((path) => ({ method: 'POST', path, access: ['client'] })),
      configuration: {
        routes: PATHS,
        features: {
          revocation: { enabled: true, allowedPolicy: isOwn },
          introspection: { enabled: true, allowedPolicy: isOwnAndLive },
        },
      },
      afterError: { unsupported_token_type: (ctx) => this.answer(ctx) },
    });
  }

  private async answer(ctx: KoaContextWithOIDC): Promise<void> {
    const { client, params, route } = ctx.oidc;
    const token = String(params?.token);
    const isOrdinary = decodeProtectedHeader(token).typ === ACCESS_TOKEN_TYPE;
    // A management token is checked by its signature alone, so the provider's refusal stands.
    if (!client || (isOrdinary && !namesGrant(token))) return;
    const active = (): Promise<Approved> =>
      isOrdinary ? this.tokens.activeForClient(token) : this.tokens.active(token);
    const approved = await unlessRefused(route === 'introspection' ? active() : this.tokens.named(token, isOrdinary));
    const isTheirs = approved !== undefined && (await this.mayManage(client, approved));
    if (route === 'introspection') {
      Object.assign(ctx, {
        status: 200,
        body: isTheirs
          ? { ...decodeJwt(token), active: true, token_type: isOrdinary && decodeJwt(token).cnf ? 'DPoP' : 'Bearer' }
          : { active: false },
      });
    } else if (approved && !isTheirs) {
      ctx.body = { error: 'unauthorized_client', error_description: 'the token was issued to another client' };
    } else {
      if (approved)
        await this.revocations.revokeGrants({ id: approved.grant.id }, { by: 'client', clientId: client.clientId });
      Object.assign(ctx, { status: 200, body: '', type: 'text' });
    }
  }

  /** The holder, whoever delegated to it, or an operator's client. */
  private async mayManage(client: Client, approved: Approved): Promise<boolean> {
    // A public operator client proves nothing, and any other may do only what its roles allow.
    if (isOperatorClient(client) && client.clientAuthMethod !== 'none') {
      const operator = await this.operators.withRoles({ operatorId: client.clientId, isPerson: false, groups: [] });
      return may(operator, 'operate', approved.grant.resource);
    }
    const line = [approved, ...(await this.grants.findAll(approved.grant.ancestors))];
    return line.some(({ proposal }) => proposal.proposer.clientId === client.clientId);
  }
}

function namesGrant(token: string): boolean {
  try {
    return 'grant' in decodeJwt(token);
  } catch {
    return false;
  }
}

function unlessRefused(finding: Promise<Approved | undefined>): Promise<Approved | undefined> {
  return finding.catch((error: unknown) => {
    if (error instanceof Problem && error.status === 400) return undefined;
    throw error;
  });
}
