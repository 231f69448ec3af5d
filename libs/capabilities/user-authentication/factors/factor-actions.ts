import { Inject, Injectable } from '@nestjs/common';
import { z } from 'zod';
import { label } from '#protocol/text';
import { Management } from '../../admin/management.js';
import { noSuchUser } from '../user-event.js';
import { type UserRegistry, USERS } from '../user-registry.js';
import { FactorChanges } from './factor-changes.js';
import { Factors } from './factors.js';

const PATH = '/api/v1/users/:subject/factors';

const one = z.strictObject({ subject: label(255) });

/** These also reach the factors of a user whom an app's own registry has dropped. */
@Injectable()
export class FactorActions {
  constructor(factors: Factors, changes: FactorChanges, management: Management, @Inject(USERS) registry: UserRegistry) {
    management.add({
      name: 'factors.list',
      summary: "Lists a user's second factors.",
      method: 'GET',
      paths: [PATH],
      input: one,
      returns: '`factors`, and how many `recoveryCodes` are left.',
      needs: 'audit',
      async run({ subject }) {
        const view = await factors.viewOf(subject);
        if (view.factors.length === 0 && !(await registry.find(subject))) throw noSuchUser();
        return view;
      },
    });
    management.add({
      name: 'factors.reset',
      summary: "Removes a user's second factors and recovery codes, so that their password alone signs them in.",
      method: 'DELETE',
      paths: [PATH],
      input: one,
      returns: 'Nothing.',
      needs: 'administer',
      async run({ subject }, operator) {
        if (!(await changes.reset(subject, operator)) && !(await registry.find(subject))) throw noSuchUser();
      },
    });
  }
}
