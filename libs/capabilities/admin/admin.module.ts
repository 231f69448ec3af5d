import { type DynamicModule, Module } from '@nestjs/common';
import { capability } from '../capability.js';
import { ApprovalActions } from './approvals/approval-actions.js';
import { ChangeRequests } from './approvals/change-requests.js';
import { TwoPersonRule } from './approvals/two-person-rule.js';
import { KeyActions } from './key-actions.js';
import { ManagementRoutes } from './management-routes.js';
import { Management } from './management.js';
import { OperatorAuthentication } from './operator-authentication.js';
import { OperatorActions } from './operators/operator-actions.js';
import { Operators } from './operators/operators.js';

/** Every role can be managed. An authorization server also keeps who the operators are, and the changes that wait. */
@Module({})
export class AdminModule {
  static forRole({ keepsOperators }: { keepsOperators: boolean }): DynamicModule {
    return capability(AdminModule, {
      providers: [ManagementRoutes, KeyActions, ...(keepsOperators ? [OperatorActions, ApprovalActions] : [])],
      shares: [
        Management,
        OperatorAuthentication,
        ...(keepsOperators ? [Operators, TwoPersonRule, ChangeRequests] : []),
      ],
    });
  }
}
