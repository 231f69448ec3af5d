import { Problem } from '#protocol/problem';

export const ADMIN_SCOPE = 'admin';

/**
 * What an action asks of an operator.
 *
 * - `any`: only that they are one.
 * - `read` and `operate`: to look at, or to change, what belongs to a resource.
 * - `approve`: to be the second person at a resource.
 * - `audit`: to see evidence and personal data, across resources.
 * - `administer`: all else.
 */
export type Permission = 'any' | 'read' | 'operate' | 'approve' | 'audit' | 'administer';

/** Who may do what. The last three are held for one resource, and written like `ops:https://shop.example`. */
const PERMISSIONS = new Map<string, readonly Permission[]>([
  ['platform-admin', ['any', 'read', 'operate', 'approve', 'audit', 'administer']],
  ['auditor', ['any', 'read', 'audit']],
  ['regulated', ['any', 'read', 'operate', 'approve']],
  ['ops', ['any', 'read', 'operate']],
  ['viewer', ['any', 'read']],
]);

export interface Operator {
  /** A client's id, a person's `<IdP issuer>|<sub>`, or `cert:<name>`. */
  readonly operatorId: string;
  readonly isPerson: boolean;
  /** As a person's IdP named them at sign-in. */
  readonly groups: readonly string[];
  readonly roles: readonly string[];
  /** The sign-in that gave a person their token. */
  readonly session?: string;
  /** The SHA-256 fingerprint of the client certificate that the operator showed. */
  readonly certificate?: string;
  /** The second person, while an approved change is carried out. */
  readonly approvedBy?: string;
  /** The emergency access that the operator is acting under. */
  readonly emergency?: string;
}

export function splitRole(role: string): { kind: string; resource?: string } {
  const [kind = '', resource] = role.split(/:(.*)/s);
  return { kind, resource };
}

/** The resources at which an operator has a permission. */
export function reachOf({ roles }: Operator, permission: Permission): 'everywhere' | string[] {
  const held = roles.map(splitRole).filter(({ kind }) => PERMISSIONS.get(kind)?.includes(permission));
  return held.some(({ resource }) => resource === undefined)
    ? 'everywhere'
    : held.flatMap(({ resource }) => resource ?? []);
}

/** @param resource null for what belongs to no one resource */
export function may(operator: Operator, permission: Permission, resource: string | null): boolean {
  const reach = reachOf(operator, permission);
  return reach === 'everywhere' || (resource !== null && reach.includes(resource));
}

export function forbidden(permission: Permission, resource: string | null): Problem {
  const kinds = [...PERMISSIONS].filter(([, allowed]) => allowed.includes(permission)).map(([kind]) => kind);
  const roles = kinds.flatMap((kind) => (/admin|auditor/.test(kind) ? kind : resource ? `${kind}:${resource}` : []));
  return new Problem(403, 'forbidden', `this needs the operator role ${roles.join(' or ')}`);
}

/** For the details of each audit record of what an operator did. */
export function attribution({
  operatorId,
  certificate,
  approvedBy,
  emergency,
}: Operator): Record<string, string | undefined> {
  return { operator: operatorId, certificate, approvedBy, emergency };
}
