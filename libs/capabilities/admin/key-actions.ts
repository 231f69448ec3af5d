import { Inject, Injectable } from '@nestjs/common';
import { z } from 'zod';
import { Role } from '#config/role';
import { StartupError } from '#config/startup-error';
import { Database } from '#infrastructure/database/database';
import { keyFacts } from '#infrastructure/keys/key-facts';
import { type KeyPlan, keyPlansOf } from '#infrastructure/keys/key-plan';
import { type KeyDatabase, KeyRing } from '#infrastructure/keys/key-ring';
import { MasterKey } from '#infrastructure/keys/master-key';
import { RoleKeys } from '#infrastructure/keys/role-keys';
import { LOG, type Log } from '#infrastructure/monitoring/log';
import { invalidRequest, Problem } from '#protocol/problem';
import { AuditLog } from '../audit/audit-log.js';
import { Management } from './management.js';
import { attribution, type Operator } from './operator.js';

@Injectable()
export class KeyActions {
  private readonly database: KeyDatabase;

  constructor(
    private readonly role: Role,
    private readonly audit: AuditLog,
    @Inject(LOG) private readonly log: Log,
    dataSource: Database,
    masterKey: MasterKey,
    keys: RoleKeys,
    management: Management,
  ) {
    this.database = { dataSource, masterKey };
    management.add({
      name: 'keys.list',
      summary: "Lists this role's keys, without their private parts.",
      method: 'GET',
      paths: ['/api/v1/keys'],
      input: z.strictObject({}),
      returns: '`keys`, each with its `status`: next, active, previous or retired.',
      needs: 'read',
      resources: () => [],
      run: async () => {
        const facts = keyPlansOf(role).map((plan) => keyFacts(plan, this.database, keys.jwks.keys));
        return { keys: (await Promise.all(facts)).flat() };
      },
    });
    management.add({
      name: 'keys.rotate',
      summary: 'Publishes new keys for this role, which it begins to use once every cache has them.',
      method: 'POST',
      paths: ['/api/v1/keys/rotate'],
      input: z.strictObject({ use: z.enum(['signing', 'encryption']).optional().describe('By default, both.') }),
      returns: 'The new `keys`, each with its `activatesAt`.',
      needs: 'administer',
      approval: role.type === 'authorization-server' ? 'on-request' : undefined,
      run: async ({ use }, operator) => ({
        keys: await this.rotate(this.plansFor(use), operator).catch((error: unknown) => {
          throw error instanceof StartupError ? new Problem(409, 'conflict', error.message) : error;
        }),
      }),
    });
  }

  private plansFor(use?: KeyPlan['use']): KeyPlan[] {
    const plans = keyPlansOf(this.role).filter((plan) => use === undefined || plan.use === use);
    if (plans.length === 0) throw invalidRequest('use: this role has only a signing key');
    const inMemory = plans.find(({ provider }) => provider === 'in-memory');
    if (!inMemory) return plans;
    const remedy = 'restart the role, or set key-management.rotation.max-age-seconds';
    throw new Problem(409, 'conflict', `the ${inMemory.use} key is in-memory, so nothing was rotated; ${remedy}`);
  }

  private async rotate(plans: readonly KeyPlan[], operator: Operator): Promise<object[]> {
    const rings = await Promise.all(plans.map((plan) => KeyRing.open(plan, this.database, this.log)));
    // Every ring is read first, so that a damaged file changes nothing.
    for (const ring of rings) await ring.requireKeys();
    const made: object[] = [];
    for (const ring of rings) {
      const { publicJwk, activatesAt } = await ring.rotate();
      const key = {
        kid: publicJwk.kid,
        alg: publicJwk.alg,
        use: ring.plan.use,
        activatesAt: activatesAt.toISOString(),
      };
      // A key may be in a file, so no transaction can hold both it and its record.
      await this.audit.record({
        type: 'key.rotated',
        outcome: 'success',
        details: { ...attribution(operator), ...key },
      });
      made.push(key);
    }
    return made;
  }
}
