import type { Parts } from '../../capability.js';
import { AuditQueries } from '../audit-queries.js';
import { AuditController } from '../audit.controller.js';

export const QUERIES: Parts = { controllers: [AuditController], providers: [AuditQueries] };
