import type { Role } from '#config/role';
import type { AuditEvent } from '#protocol/audit-record';
import { issuedTo } from '#protocol/id-token';
import { Problem } from '#protocol/problem';
import { attribution, type Operator } from '../admin/operator.js';

/** What an operator did to a user. */
export function userEvent(
  type: string,
  { issuer }: Role,
  id: string,
  operator: Operator,
  details?: AuditEvent['details'],
): AuditEvent {
  return {
    type,
    outcome: 'success',
    user: issuedTo({ issuer, id }),
    details: { ...attribution(operator), ...details },
  };
}

export function noSuchUser(): Problem {
  return new Problem(404, 'not_found', 'there is no user with that subject');
}
