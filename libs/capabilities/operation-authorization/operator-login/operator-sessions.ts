import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { Role } from '#config/role';
import { type RecordKind, SealedRecords } from '#infrastructure/database/sealed-records';
import type { User } from '#protocol/id-token';
import { invalidRequest, Problem } from '#protocol/problem';
import { dateOf, epochSeconds } from '#protocol/time';
import { ChangeRequests } from '../../admin/approvals/change-requests.js';
import { Management } from '../../admin/management.js';
import { claimsOf, OperatorAuthentication } from '../../admin/operator-authentication.js';
import { ADMIN_SCOPE, attribution, type Operator } from '../../admin/operator.js';
import { Operators } from '../../admin/operators/operators.js';
import { AuditLog } from '../../audit/audit-log.js';
import { OAuth2Server } from '../../oauth2-server/oauth2-server.js';
import { Revocations } from '../feed/revocations.js';

/** A working day. Its token is good only at this server, which checks the session and the roles at each request. */
const LIFETIME = 8 * 3600;

const SESSION: RecordKind<User> = { name: 'operator session' };

/** A person's sign-in as an operator, through a program such as `oaa`. */
@Injectable()
export class OperatorSessions {
  constructor(
    private readonly role: Role,
    private readonly records: SealedRecords,
    private readonly operators: Operators,
    private readonly revocations: Revocations,
    private readonly server: OAuth2Server,
    private readonly audit: AuditLog,
    authentication: OperatorAuthentication,
    management: Management,
    requests: ChangeRequests,
  ) {
    requests.useDisablings((id, since) => revocations.wasDisabled(id, since));
    authentication.useSessions(async (id) => (await this.userOf(id)) !== undefined);
    management.add({
      name: 'session.delete',
      summary: 'Ends the sign-in that gave the caller its token.',
      method: 'DELETE',
      paths: ['/api/v1/session'],
      input: z.strictObject({}),
      returns: 'Nothing.',
      needs: 'any',
      run: (_input, operator) => this.end(operator),
    });
  }

  async operatorOf(user: User): Promise<Operator> {
    const operator = await this.operators.ofPerson(user);
    if (operator.roles.length > 0) return operator;
    throw new Problem(
      403,
      'forbidden',
      `You have no operator role. An administrator can give one to ${operator.operatorId}.`,
    );
  }

  /** Gives the id of the provider's grant, which is the session's too. */
  async start(user: User, clientId: string): Promise<string> {
    const operator = await this.operatorOf(user);
    const [id, exp] = [randomUUID(), epochSeconds() + LIFETIME];
    const grant = Object.assign(new this.server.provider.Grant({ accountId: user.id, clientId }), { jti: id, exp });
    grant.addResourceScope(this.role.issuer, ADMIN_SCOPE);
    await this.records.put(SESSION, id, user, dateOf(exp));
    await grant.save();
    await this.audit.record({
      type: 'operator.signed_in',
      outcome: 'success',
      details: { ...attribution(operator), clientId },
    });
    return id;
  }

  async claimsFor(id: string): Promise<object> {
    const user = await this.userOf(id);
    if (!user) throw invalidRequest('the sign-in has ended');
    return { sid: id, ...claimsOf(await this.operators.ofPerson(user)) };
  }

  private async end(operator: Operator): Promise<void> {
    if (!operator.session) throw invalidRequest("a client's token cannot be ended; it runs out within an hour");
    await this.records.take(SESSION, operator.session);
    await this.audit.record({ type: 'operator.signed_out', outcome: 'success', details: attribution(operator) });
  }

  private async userOf(id: string): Promise<User | undefined> {
    const user = await this.records.get(SESSION, id);
    return user && !(await this.revocations.wasSignedOut(user)) ? user : undefined;
  }
}
