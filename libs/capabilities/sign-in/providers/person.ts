import type { PersonFields } from '#config/schema/capabilities/sign-in-providers';
import { groupNames, subject } from '#protocol/id-token';
import { valueAt } from '#protocol/json-path';
import { label } from '#protocol/text';
import type { Person } from '../../oauth2-client/sign-in-methods.js';

const text = label(256).min(1).optional().catch(undefined);

/** Leaves out a name or an email that is too long, or holds control characters. */
export function contactOf(
  name: unknown,
  address: unknown,
  isVerified: boolean,
): Pick<Person, 'name' | 'email' | 'emailVerified'> {
  const email = text.parse(address);
  return { name: text.parse(name), email, emailVerified: isVerified && email !== undefined };
}

/** The person in a JSON answer, if it has an id. */
export function personIn(answer: unknown, fields: PersonFields): Person | undefined {
  const at = (path?: string): unknown => (path === undefined ? undefined : valueAt(answer, path));
  const isSet = (path?: string): boolean => [true, 'true', 1].some((yes) => yes === at(path));
  const given = at(fields.id ?? 'id');
  // Parsing rounds a larger number, perhaps to someone else's id.
  const { data: id } = subject.safeParse(Number.isSafeInteger(given) ? String(given) : given);
  if (id === undefined) return undefined;
  const hadSecondFactor = isSet(fields.secondFactor);
  return {
    id,
    ...contactOf(at(fields.name ?? 'name'), at(fields.email ?? 'email'), isSet(fields.emailVerified)),
    groups: groupNames.parse(at(fields.groups)),
    authentication: hadSecondFactor ? 'second-factor' : 'password',
    amr: hadSecondFactor ? ['mfa'] : [],
  };
}
