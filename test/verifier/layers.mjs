// Plain modules on node:assert, since scripts/remove-checks.mjs runs these rows too, hundreds of times and without Jest.
import { authorizationRows } from './authorization-rows.mjs';
import { clockRows } from './clock-rows.mjs';
import { limitRows } from './limit-rows.mjs';
import { policyRows } from './policy-rows.mjs';
import { requestRows } from './request-rows.mjs';
import { workloadRows } from './workload-rows.mjs';

export const layerRows = [
  ...workloadRows,
  ...requestRows,
  ...authorizationRows,
  ...policyRows,
  ...limitRows,
  ...clockRows,
];
