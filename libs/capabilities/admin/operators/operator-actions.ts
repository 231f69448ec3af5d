import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { Role } from '#config/role';
import { operatorRole } from '#config/schema/capabilities/admin';
import { RoleKeys } from '#infrastructure/keys/role-keys';
import { ACCESS_TOKEN_TYPE } from '#protocol/client-token';
import { invalidRequest } from '#protocol/problem';
import { label } from '#protocol/text';
import { epochSeconds } from '#protocol/time';
import { AuditLog } from '../../audit/audit-log.js';
import { Management } from '../management.js';
import { claimsOf } from '../operator-authentication.js';
import { ADMIN_SCOPE, attribution, type Operator } from '../operator.js';
import { Operators } from './operators.js';

/** Short, since the role that takes it cannot see its holder's roles change. */
const ROLE_TOKEN_LIFETIME = 300;

const holder = z.strictObject({
  id: label(512).min(1).describe('A client id, `<IdP issuer>|<sub>`, `group:<IdP issuer>|<name>`, or `cert:<name>`.'),
});

@Injectable()
export class OperatorActions {
  constructor(
    private readonly role: Role,
    private readonly keys: RoleKeys,
    private readonly audit: AuditLog,
    operators: Operators,
    management: Management,
  ) {
    management.add({
      name: 'status.get',
      summary: 'Says who the caller is, and which roles the platform has.',
      method: 'GET',
      paths: ['/api/v1/status'],
      input: z.strictObject({}),
      returns: '`operator`, their `operatorRoles`, and the `roles` that this server knows.',
      needs: 'any',
      run: (_input, { operatorId, roles }) => ({
        issuer: role.issuer,
        operator: operatorId,
        operatorRoles: roles,
        roles: role.peers.map(({ name, type, issuer, regulated }) => ({ name, type, issuer, regulated })),
      }),
    });
    management.add({
      name: 'tokens.create',
      summary: "Gives the caller a token for another role's management routes.",
      method: 'POST',
      paths: ['/api/v1/tokens'],
      input: z.strictObject({ role: label(2000).describe("A peer's name or issuer.") }),
      returns: '`access_token`, `expires_in` and the `issuer` that takes it.',
      needs: 'any',
      run: (input, operator) => this.tokenFor(input.role, operator),
    });
    management.add({
      name: 'operators.list',
      summary: 'Lists who holds which operator roles.',
      method: 'GET',
      paths: ['/api/v1/operators'],
      input: z.strictObject({}),
      returns: '`operators`.',
      needs: 'audit',
      run: async () => ({ operators: await operators.list() }),
    });
    management.add({
      name: 'operators.set',
      summary: 'Sets the operator roles of a person, a group or a client.',
      method: 'PUT',
      paths: ['/api/v1/operators/:id'],
      input: holder.extend({ roles: z.array(operatorRole).min(1).max(200) }),
      returns: 'The operator.',
      needs: 'administer',
      approval: 'on-request',
      prepare: ({ id, roles }) => Promise.resolve({ id, roles: operators.checked(id, roles) }),
      run: ({ id, roles }, operator) => operators.assign(id, roles, operator),
    });
    management.add({
      name: 'operators.delete',
      summary: 'Takes away all operator roles.',
      method: 'DELETE',
      paths: ['/api/v1/operators/:id'],
      input: holder,
      returns: 'Nothing.',
      needs: 'administer',
      approval: 'on-request',
      run: async ({ id }, operator) => {
        await operators.assign(id, [], operator);
      },
    });
  }

  /** Never for this server itself, where one token could otherwise be drawn out for ever. */
  private async tokenFor(wanted: string, operator: Operator): Promise<object> {
    const others = this.role.peers.filter(({ issuer }) => issuer !== this.role.issuer);
    const peer = others.find(({ name, issuer }) => [name, issuer].includes(wanted));
    if (!peer) throw invalidRequest(`role: must be one of ${[...new Set(others.map(({ name }) => name))].join(', ')}`);
    const [iat, jti] = [epochSeconds(), randomUUID()];
    const details = { ...attribution(operator), tokenId: jti, audience: peer.issuer, scope: ADMIN_SCOPE };
    await this.audit.record({ type: 'management_token.issued', outcome: 'success', details });
    const token = await this.keys.signJwt(ACCESS_TOKEN_TYPE, {
      ...{ iss: this.role.issuer, sub: operator.operatorId, aud: peer.issuer, scope: ADMIN_SCOPE },
      ...{ iat, exp: iat + ROLE_TOKEN_LIFETIME, jti, ...claimsOf(operator) },
    });
    return { access_token: token, token_type: 'Bearer', expires_in: ROLE_TOKEN_LIFETIME, issuer: peer.issuer };
  }
}
