import { nearest } from '../binding/suggestions.js';
import { whereWritten } from '../binding/validate.js';
import type { Findings } from '../findings.js';
import type { Role } from '../role.js';
import { methodNames } from '../schema/capabilities/callers.js';
import { asksOfGrant, callersOf, costsMoney, type OperationSettings } from '../schema/capabilities/gateway.js';
import { type Path, ROOT } from '../shape.js';

const KINDS = ['jwt', 'oidc', 'apiKey', 'basic', 'saml', 'mtls'];

/** Finds routes that name a method which is not there, or that would give up a check by taking it. */
export function checkCallers({ name: role, capabilities: { callers, gateway } }: Role, findings: Findings): void {
  const refuse = (path: Path, message: string): void =>
    findings.conflict(whereWritten([ROOT, 'roles', role, 'config', ...path], findings), message);
  const known = callers.enabled === false ? [] : methodNames(callers);
  const twice = known.find((name, index) => known.indexOf(name) < index);
  if (twice !== undefined) refuse(['callers'], `has two methods named "${twice}"`);

  // A method with a fault of its own has been left out, whole or in part, and that fault is the one to tell.
  const isFaulty = (name: string): boolean =>
    KINDS.some(
      (kind) =>
        findings.isFaulty([ROOT, 'roles', role, 'config', 'callers', kind, name]) ||
        findings.isFaulty([ROOT, 'capabilities', 'callers', kind, name]),
    );
  const checkNames = (path: Path, names: readonly string[] = []): void => {
    for (const name of names.filter((each) => !known.includes(each) && !isFaulty(each))) {
      const near = nearest(name, known);
      refuse(
        [...path, 'callers'],
        `names "${name}", which is no method under callers${near ? `; did you mean ${near}?` : ''}`,
      );
    }
  };
  const checkRoute = (path: Path, route: OperationSettings, byDefault: readonly string[]): void => {
    checkNames(path, route.callers);
    if (route.callers?.length && asksOfGrant(route))
      refuse(
        [...path, 'callers'],
        'cannot stand beside a demand for a proof or a sign-in, which only a grant can show',
      );
    if (!route.failOpen) return;
    const fetchesKeys = (name: string): boolean =>
      Object.hasOwn(callers.oidc, name) || Object.hasOwn(callers.mtls, name) || isFaulty(name);
    if (costsMoney(route)) refuse([...path, 'failOpen'], 'is not for an operation that costs money');
    else if (!callersOf(route, byDefault).some(fetchesKeys))
      refuse([...path, 'failOpen'], 'needs an oidc or mtls method on this route, since no other has a key source');
  };

  if (gateway.enabled !== false) {
    checkNames(['gateway', 'http'], gateway.http.callers);
    for (const [name, operation] of Object.entries(gateway.operations))
      checkRoute(['gateway', 'operations', name], operation, gateway.http.callers);
  }
  if (callers.enabled === false) return;
  const { callers: byDefault, routes } = callers.forwardAuth;
  checkNames(['callers', 'forwardAuth'], byDefault);
  routes.forEach((route, index) => checkRoute(['callers', 'forwardAuth', 'routes', index], route, byDefault));
  for (const name of new Set([...byDefault, ...routes.flatMap((route) => route.callers ?? [])])) {
    if (Object.hasOwn(callers.mtls, name) && callers.mtls[name]?.header === undefined && !isFaulty(name))
      refuse(
        ['callers', 'mtls', name],
        "needs a header to serve forward auth, where the certificate from TLS is the proxy's",
      );
  }
}
