import { Injectable } from '@nestjs/common';
import { type KoaContextWithOIDC, Provider } from 'oidc-provider';
import { IsNull } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import type { ClientToken } from '#protocol/client-token';
import { DPOP_ALGORITHMS } from '#protocol/dpop';
import { invalidRequest } from '#protocol/problem';
import { splitScopes } from '#protocol/scopes';
import { type SignInClaims, signInClaimsOf } from '#protocol/sign-in';
import { epochSeconds } from '#protocol/time';
import { AuditLog } from '../../audit/audit-log.js';
import { asOAuthError } from '../../oauth2-server/error-responses.js';
import { OAuth2Server } from '../../oauth2-server/oauth2-server.js';
import { Revocations } from '../feed/revocations.js';
import { Grants } from '../grants/grants.js';
import { isOperatorClient } from '../operator-login/operator-client.js';
import { proposalEvent, tokenTerms } from '../proposals/proposal-event.js';

/** Access and refresh tokens for ordinary clients. */
@Injectable()
export class ClientTokens {
  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly grants: Grants,
    private readonly revocations: Revocations,
    private readonly audit: AuditLog,
    server: OAuth2Server,
  ) {
    if (!role.capabilities.oauthClients.enabled) return;
    server.extend({
      configuration: {
        scopes: ['offline_access'],
        clientAuthMethods: ['none'],
        enabledJWA: { dPoPSigningAlgValues: [...DPOP_ALGORITHMS] },
        features: { dPoP: { enabled: true } },
        ttl: { RefreshToken: ({ oidc }) => Math.max(1, oidc.entities.Grant?.remainingTTL ?? 0) },
        issueRefreshToken: (_ctx, client) => client.grantTypeAllowed('refresh_token') && !isOperatorClient(client),
        rotateRefreshToken: (ctx) => asOAuthError('invalid_grant', () => this.rotate(ctx)),
      },
      onCreated: ({ RefreshToken, Grant }) => {
        // Which token of a grant is current is decided in rotate().
        RefreshToken.prototype.consume = () => Promise.resolve();
        // Clients repeat the scope that they first asked for, with the words in it that were passed over then.
        const find = RefreshToken.find.bind(RefreshToken);
        RefreshToken.find = (async (...args: Parameters<typeof find>) => {
          const token = (await find(...args)) as InstanceType<typeof RefreshToken> | undefined;
          const params = Provider.ctx?.oidc.params;
          const held = splitScopes(params?.scope).filter((scope) => token?.scopes.has(scope));
          if (params?.scope) params.scope = held.some((scope) => scope !== 'openid') ? held.join(' ') : undefined;
          return token;
        }) as typeof RefreshToken.find;
        // The provider drops its record of a grant when a refresh token is revoked or a code comes a second time.
        const { adapter } = Grant as unknown as { adapter: { destroy(id: string): Promise<void> } };
        const destroy = adapter.destroy.bind(adapter);
        adapter.destroy = async (id) => {
          await revocations.revokeGrants({ id, workloadId: IsNull() }, { by: 'client' });
          await destroy(id);
        };
      },
    });
  }

  /** Puts a token on record, and gives the claims that tie it to its grant. */
  async issue(grantId: string, tokenId: string, isBound: boolean): Promise<SignInClaims & Pick<ClientToken, 'grant'>> {
    if (!this.role.capabilities.oauthClients.enabled) throw invalidRequest('ordinary OAuth clients are not admitted');
    const approved = await this.grants.find(grantId);
    if (!approved) throw invalidRequest('there is no such grant');
    const { grant, proposal } = approved;
    const status = await this.revocations.statusOf(grant);
    if (status !== 'active') throw invalidRequest(`the grant is ${status}`);
    await this.revocations.requireStillSignedIn(grant.approver);

    const id = `urn:uuid:${grant.id}` as const;
    const event = proposalEvent('token.issued', proposal, {
      tokenId,
      proof: isBound ? 'dpop' : 'bearer',
      ...tokenTerms(grant, proposal),
    });
    await this.audit.record({ ...event, grant: id });
    return {
      ...signInClaimsOf(grant.approver),
      grant: {
        id,
        issued_to: grant.issuedTo,
        policy_id: proposal.policy.id,
        policy_hash: proposal.policy.sourceHash,
        limits: grant.limits,
        iat: epochSeconds(grant.approvedAt),
        exp: epochSeconds(grant.expiresAt),
      },
    };
  }

  /**
   * RFC 9700 §4.14.2. A grant counts its rotations, and a token knows its own number. The last number still works for a
   * moment, since a client may refresh twice at once; the tokens that this gives share a number, so only one line of
   * them lives on. Anything older is a copy in someone's hands, and ends the grant.
   */
  private async rotate({ oidc }: KoaContextWithOIDC): Promise<true> {
    const { grantId = '', rotations = 0 } = oidc.entities.RefreshToken ?? {};
    const [, matched] = await this.database.query<[unknown, number]>(
      `UPDATE oaa_grants SET rotated_at = CASE WHEN rotations = $3 THEN now() ELSE rotated_at END, rotations = $3 + 1
       WHERE role = $1 AND id = $2
         AND (rotations = $3 OR (rotations = $3 + 1 AND rotated_at > now() - $4 * interval '1 second'))`,
      [this.role.name, grantId, rotations, this.role.capabilities.oauthClients.refreshGraceSeconds],
    );
    if (matched > 0) return true;
    await this.revocations.revokeGrants({ id: grantId }, { by: 'refresh token reuse' });
    throw invalidRequest('the refresh token was already used, so the grant has been revoked');
  }
}
