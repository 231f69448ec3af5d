import type { Parts } from '../../capability.js';
import { ConsoleApprovalsController } from './approvals.controller.js';
import { ConsolePages } from './console-pages.js';
import { ConsoleGrantsController } from './grants.controller.js';
import { OverviewController } from './overview.controller.js';
import { ConsolePoliciesController } from './policies.controller.js';
import { AccessReview } from './reports/access-review.js';
import { PersonReport } from './reports/person-report.js';
import { ReportActions } from './reports/report-actions.js';
import { TrailController } from './trail.controller.js';

export const CONSOLE: Parts = {
  controllers: [
    OverviewController,
    ConsoleGrantsController,
    ConsolePoliciesController,
    TrailController,
    ConsoleApprovalsController,
  ],
  providers: [ConsolePages, ReportActions, AccessReview, PersonReport],
};
