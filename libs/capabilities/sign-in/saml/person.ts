import type { SamlSignInSettings } from '#config/schema/capabilities/saml';
import type { Assertion } from '#infrastructure/saml/assertion';
import { label } from '#protocol/text';
import type { Person } from '../../oauth2-client/sign-in-methods.js';

const PASSWORD_CLASS = /^urn:oasis:names:tc:SAML:2\.0:ac:classes:Password(ProtectedTransport)?$/;

const line = label(255).optional().catch(undefined);
const groupList = label(128).array().max(200).optional().catch(undefined);

/** A name, an email or a list of groups that is out of bounds is left out. */
export function personOf(assertion: Assertion, settings: SamlSignInSettings): Person {
  const { attributes, contextClass = '' } = assertion;
  const names = settings.attributes;
  const email = line.parse(attributes.get(names.email)?.[0] ?? assertion.emailNameId);
  const isSecondFactor = settings.secondFactorClasses.includes(contextClass);
  return {
    id: assertion.subject,
    name: line.parse(attributes.get(names.name)?.[0]),
    email,
    emailVerified: email !== undefined && settings.emailsVerified,
    groups: groupList.parse(attributes.get(names.groups)),
    authenticatedAt: assertion.authenticatedAt,
    authentication: isSecondFactor ? 'second-factor' : 'password',
    amr: isSecondFactor ? ['mfa'] : PASSWORD_CLASS.test(contextClass) ? ['pwd'] : [],
  };
}
