import { type DynamicModule, Module } from '@nestjs/common';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { Edge } from '#infrastructure/edge/edge';
import { RouteTable } from '#infrastructure/http/route-table';
import { LOG, type Log } from '#infrastructure/monitoring/log';
import { HmacKey } from '#protocol/audit-record';
import { capability } from '../capability.js';
import { AuditChores } from './audit-chores.js';
import { AuditExport } from './audit-export.js';
import { AuditLog } from './audit-log.js';
import { Checkpoints } from './checkpoints.js';
import { QUERIES } from './queries/parts.js';
import { ReceivedRecords } from './received-records.js';
import { recordRefusedCredentials } from './refused-credentials.js';
import { Retirement } from './retirement.js';
import { isLogged } from './settings.js';
import { TracedRecords } from './traced-records.js';
import { TrailActions } from './trail-actions.js';

function auditLogOf(role: Role, database: Database, log: Log, edge: Edge, routes: RouteTable): AuditLog {
  const { hmacKey, anonymousRefusalsPerMinute } = role.capabilities.audit;
  const audit = new AuditLog(role, database, {
    anonymousRefusalsPerMinute,
    hmacKey: hmacKey === undefined ? undefined : new HmacKey(hmacKey),
    onCommitted: isLogged(role) ? (record) => log.info({ audit: record }, record.type) : undefined,
  });
  // Here, so that it is ahead of the middleware of all that depends on the log.
  edge.use(recordRefusedCredentials(audit, routes, log));
  return audit;
}

@Module({})
export class AuditModule {
  static forRole(): DynamicModule {
    return capability(AuditModule, {
      controllers: QUERIES.controllers,
      providers: [AuditChores, AuditExport, Retirement, TrailActions, ...(QUERIES.providers ?? [])],
      shares: [
        { provide: AuditLog, useFactory: auditLogOf, inject: [Role, Database, LOG, Edge, RouteTable] },
        ...[Checkpoints, ReceivedRecords, TracedRecords],
        ...(QUERIES.shares ?? []),
      ],
    });
  }
}
