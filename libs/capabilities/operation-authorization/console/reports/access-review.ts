import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { Operators } from '../../../admin/operators/operators.js';
import { GrantCalls } from '../../account/grant-calls.js';
import { GrantDirectory } from '../../directory/grant-directory.js';
import type { Grant } from '../answers.js';

interface Activity {
  readonly grantId: string;
  readonly refused: number;
  readonly lastUsedAt: Date | null;
}

/** Who can act now, and whether they do. */
@Injectable()
export class AccessReview {
  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly directory: GrantDirectory,
    private readonly calls: GrantCalls,
    private readonly operators: Operators,
  ) {}

  /** A delegated grant has a row of its own, so each row counts only its own calls. */
  async page(paging: { after?: string; limit: number }): Promise<object> {
    const live = (await this.directory.list({ ...paging, status: 'active' })) as { grants: Grant[]; next?: string };
    const ids = live.grants.map(({ id }) => id.slice('urn:uuid:'.length));
    const used = await this.calls.usedBy(ids);
    const activity = await this.database.query<Activity[]>(
      `SELECT grant_id AS "grantId", count(*) FILTER (WHERE outcome = 'refused')::int AS refused,
         max(time) FILTER (WHERE outcome = 'allowed') AS "lastUsedAt"
       FROM oaa_grant_calls WHERE role = $1 AND grant_id = ANY ($2) GROUP BY grant_id`,
      [this.role.name, ids],
    );
    const grants = live.grants.map((grant, n) => {
      const own = used.filter(({ grantId }) => grantId === ids[n]);
      const { refused = 0, lastUsedAt = null } = activity.find(({ grantId }) => grantId === ids[n]) ?? {};
      const calls = own.reduce((sum, { uses }) => sum + Number(uses), 0);
      const spent = own.flatMap(({ currency, amount }) => (currency === null ? [] : [[currency, amount] as const]));
      return { ...grant, calls: Math.max(0, calls), spent: Object.fromEntries(spent), refused, lastUsedAt };
    });
    return { grants, next: live.next, operators: await this.operators.list() };
  }
}
