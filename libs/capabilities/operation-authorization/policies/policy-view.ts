import { z } from 'zod';
import { inForce } from './policy-registry.js';
import type { PolicyRow, PolicyVersionRow } from './storage.js';

export const POLICIES_PATH = '/api/v1/policies';
export const POLICY_PATH = `${POLICIES_PATH}/:policyId`;

const ROUTE_WORDS = ['register', 'get', 'delete', 'validate', 'evaluate', 'list'];

export const policyId = z
  .string()
  .regex(/^[A-Za-z\d][\w.:-]{0,127}$/, 'must be 1 to 128 letters, digits or . _ : -, starting with a letter or digit')
  .refine((id) => !ROUTE_WORDS.includes(id.toLowerCase()), `must not be one of ${ROUTE_WORDS.join(', ')}`);

export const versionNumber = z.coerce.number().int().min(1).max(2_000_000_000);

export const pageSize = z.coerce.number().int().min(1).max(500).default(100);

/** @param rows up to one more than `limit`, which shows that there is a next page */
export function pageOf<Row, Key>(rows: Row[], limit: number, keyOf: (row: Row) => Key): { page: Row[]; next?: Key } {
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return { page: rows.slice(0, limit), next: last && keyOf(last) };
}

export function versionView(row: PolicyVersionRow): object {
  const { id, version, policy, resource, template, shadow, description, updatedBy, updatedAt } = row;
  const policyHash = policy.sourceHash;
  return { policyId: id, version, policyHash, resource, template, shadow, description, updatedBy, updatedAt };
}

export function policyView(row: PolicyRow): object {
  const enforcedVersion = inForce(row)?.version ?? null;
  return { ...versionView(row), enforced: enforcedVersion !== null, enforcedVersion, createdAt: row.createdAt };
}
