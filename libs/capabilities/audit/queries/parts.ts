import type { Parts } from '../../capability.js';
import { AuditQueries } from '../audit-queries.js';
import { AuditActions } from './audit-actions.js';
import { AuditFeed } from './audit-feed.js';
import { AuditStatistics } from './audit-statistics.js';

export const QUERIES: Parts = { providers: [AuditActions, AuditFeed], shares: [AuditQueries, AuditStatistics] };
