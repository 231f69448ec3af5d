import { adminStorage } from '#capabilities/admin/storage';
import { auditStorage } from '#capabilities/audit/storage';
import { oauth2ServerStorage } from '#capabilities/oauth2-server/storage';
import { emergencyStorage } from '#capabilities/operation-authorization/emergencies/storage';
import { policyStorage } from '#capabilities/operation-authorization/policies/storage';
import { operationAuthorizationStorage } from '#capabilities/operation-authorization/storage';
import { secondFactorStorage } from '#capabilities/user-authentication/factors/storage';
import { userAuthenticationStorage } from '#capabilities/user-authentication/storage';
import { workloadIdentityStorage } from '#capabilities/workload-identity/storage';
import type { Storage } from '#infrastructure/database/storage';
import { infrastructureStorage } from '#infrastructure/storage';

/** Every database gets every table, so that there is one schema however roles are spread over processes. */
export const PLATFORM_STORAGE: readonly Storage[] = [
  infrastructureStorage,
  auditStorage,
  oauth2ServerStorage,
  userAuthenticationStorage,
  secondFactorStorage,
  workloadIdentityStorage,
  operationAuthorizationStorage,
  policyStorage,
  emergencyStorage,
  adminStorage,
];
