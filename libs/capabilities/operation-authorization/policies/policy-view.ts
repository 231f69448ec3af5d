import { z } from 'zod';
import type { Resources } from '../resources.js';
import { inForce } from './policy-registry.js';
import type { PolicyRow, PolicyVersionRow } from './storage.js';

export const POLICIES_PATH = '/api/v1/policies';
export const POLICY_PATH = `${POLICIES_PATH}/:policyId`;

export const versionNumber = z.coerce.number().int().min(1).max(2_000_000_000);

export const pageSize = z.coerce.number().int().min(1).max(500).default(100);

/** Operators may give a resource's name for its URL. */
export function issuerOf(resources: Resources, given: string): string {
  return (resources.all().find(({ name }) => name === given) ?? resources.get(given)).issuer;
}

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
