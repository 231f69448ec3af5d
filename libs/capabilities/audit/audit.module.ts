import { type DynamicModule, Module } from '@nestjs/common';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { LOG, type Log } from '#infrastructure/monitoring/log';
import { capability } from '../capability.js';
import { AuditLog } from './audit-log.js';
import { QUERIES } from './queries/parts.js';

function auditLogOf(role: Role, database: Database, log: Log): AuditLog {
  const { enabled, provider } = role.capabilities.audit;
  const isLogged = (enabled ?? role.capabilityNames.includes('audit')) && provider === 'logging';
  return new AuditLog(role, database, isLogged ? (record) => log.info({ audit: record }, record.type) : undefined);
}

@Module({})
export class AuditModule {
  static forRole(): DynamicModule {
    return capability(AuditModule, {
      controllers: QUERIES.controllers,
      providers: QUERIES.providers,
      shares: [{ provide: AuditLog, useFactory: auditLogOf, inject: [Role, Database, LOG] }, ...(QUERIES.shares ?? [])],
    });
  }
}
