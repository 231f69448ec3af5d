// Apart from postgres-store.ts, so that the database driver is loaded only when a store is opened.
import { AuditLog } from '#capabilities/audit/audit-log';
import { startShipping } from '#capabilities/audit/shipping';
import { DatabaseStore } from '#capabilities/workload-identity/verifying/database-store';
import { audit as auditSchema } from '#config/schema/capabilities/audit';
import { infrastructuresSchema } from '#config/schema/infrastructures';
import { monitoringSchema } from '#config/schema/operations';
import { startSweeping } from '#infrastructure/database/expired-rows';
import { openDatabase } from '#infrastructure/database/open-database';
import { createLog } from '#infrastructure/monitoring/log';
import type { PeerLink } from '#verifier/peer-link';
import type { OpenStore } from '#verifier/store';
import { PLATFORM_STORAGE } from './storage.js';

export async function openPostgresStore(
  url: string,
  resource: string,
  authorizationServer: PeerLink,
): Promise<OpenStore> {
  const log = createLog(monitoringSchema.parse({}));
  const database = await openDatabase(infrastructuresSchema.parse({ database: { url } }), PLATFORM_STORAGE, log);
  const role = { name: resource, issuer: resource, type: 'resource-server' } as const;
  const { anonymousRefusalsPerMinute } = auditSchema.parse({});
  const audit = new AuditLog(role, database.dataSource, { anonymousRefusalsPerMinute });
  const store = new DatabaseStore(role.name, database.dataSource, audit);
  const chores = [
    startSweeping(database.dataSource, [role], log),
    startShipping({ role, database: database.dataSource, server: authorizationServer, log }),
  ];
  return {
    commit: (decision) => store.commit(decision),
    async close() {
      await Promise.all([...chores.map((chore) => chore.stop()), audit.refusals.flush()]);
      await database.close();
    },
  };
}
