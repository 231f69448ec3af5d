import { label } from '#protocol/text';
import { CLOCK_SKEW, epochSeconds } from '#protocol/time';
import type { SamlIssuer } from './issuer.js';
import { ASSERTION, attribute, child, children, elementsIn, is, refused, textOf, timeOf } from './xml.js';

const BEARER = 'urn:oasis:names:tc:SAML:2.0:cm:bearer';
const TRANSIENT = 'urn:oasis:names:tc:SAML:2.0:nameid-format:transient';
const EMAIL_ADDRESS = 'urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress';
/** Every assertion is used once, and none is turned into another, so the last two always hold. */
const KNOWN_CONDITIONS = ['AudienceRestriction', 'OneTimeUse', 'ProxyRestriction'];

const identifier = label(255).min(1);

/** What an IdP has signed about someone. Times are in epoch seconds. */
export interface Assertion {
  /** The IdP's entity id. */
  readonly issuer: string;
  readonly id: string;
  /** The NameID, or the value of the issuer's `subjectAttribute`. */
  readonly subject: string;
  /** The NameID, if its format is that of an email address. */
  readonly emailNameId?: string;
  /** By `Name`. The values are as the IdP wrote them: of any length, with any characters. */
  readonly attributes: ReadonlyMap<string, readonly string[]>;
  /** It is accepted until `CLOCK_SKEW` after this, so its id must be remembered until then. */
  readonly expiresAt: number;
  readonly authenticatedAt?: number;
  /** The AuthnContextClassRef: how they signed in. */
  readonly contextClass?: string;
  readonly sessionEndsAt?: number;
}

export interface Addressee {
  /** The names that we go by. */
  readonly audiences: readonly string[];
  /** The URL that it must have been made for. */
  readonly recipient: string;
  /** The AuthnRequest that it must answer, when a browser brings it. */
  readonly requestId?: string;
}

/** Checks all but the signature, and single use. `signed` must come from `verified`, or from inside what did. */
export function readAssertion(signed: Element, issuer: SamlIssuer, addressee: Addressee): Assertion {
  if (!is(signed, ASSERTION, 'Assertion') || attribute(signed, 'Version') !== '2.0') {
    throw refused('this is not a SAML 2.0 assertion');
  }
  if (issuerOf(signed) !== issuer.entityId) throw refused('the assertion is from another issuer');
  const id = identifier.safeParse(attribute(signed, 'ID')).data;
  if (id === undefined) throw refused('the assertion has no usable ID');
  if ((timeOf(signed, 'IssueInstant') ?? Infinity) > epochSeconds() + CLOCK_SKEW) {
    throw refused('the IssueInstant of the assertion is missing or in the future');
  }
  const subject = child(signed, ASSERTION, 'Subject');
  const conditionsEnd = checkConditions(child(signed, ASSERTION, 'Conditions'), addressee);
  const expiresAt = Math.min(conditionsEnd, checkConfirmation(subject, addressee));
  if (expiresAt === Infinity) throw refused('the assertion has no NotOnOrAfter');

  const attributes = attributesOf(signed);
  const nameId = child(subject, ASSERTION, 'NameID');
  return {
    issuer: issuer.entityId,
    id,
    subject: subjectOf(nameId, attributes, issuer),
    emailNameId: attribute(nameId, 'Format') === EMAIL_ADDRESS ? textOf(nameId) : undefined,
    attributes,
    expiresAt,
    ...signInOf(signed),
  };
}

export function issuerOf(element: Element): string | undefined {
  return textOf(child(element, ASSERTION, 'Issuer'));
}

/** SAML core §2.5.1. Gives when they end. */
function checkConditions(conditions: Element | undefined, { audiences }: Addressee): number {
  const fault = timeFault(conditions);
  if (fault) throw refused(fault);
  if (!elementsIn(conditions).every((each) => KNOWN_CONDITIONS.some((name) => is(each, ASSERTION, name)))) {
    throw refused('the assertion has a condition that is not understood');
  }
  const restrictions = children(conditions, ASSERTION, 'AudienceRestriction');
  const namesUs = (restriction: Element): boolean =>
    children(restriction, ASSERTION, 'Audience').some((audience) => audiences.includes(textOf(audience) ?? ''));
  if (restrictions.length === 0 || !restrictions.every(namesUs)) {
    throw refused(`the audience of the assertion must be ${audiences.join(' or ')}`);
  }
  return timeOf(conditions, 'NotOnOrAfter') ?? Infinity;
}

/** SAML profiles §4.1.4.3 and RFC 7522 §3: one bearer confirmation must hold. Gives when the last could. */
function checkConfirmation(subject: Element | undefined, addressee: Addressee): number {
  const confirmations = children(subject, ASSERTION, 'SubjectConfirmation')
    .filter((each) => attribute(each, 'Method') === BEARER)
    .map((each) => child(each, ASSERTION, 'SubjectConfirmationData'));
  const faults = confirmations.map((data) => addressFault(data, addressee) ?? timeFault(data));
  if (!faults.includes(undefined)) throw refused(faults[0] ?? 'the assertion has no bearer SubjectConfirmation');
  const ours = confirmations.filter((data) => addressFault(data, addressee) === undefined);
  return Math.max(...ours.map((data) => timeOf(data, 'NotOnOrAfter') ?? Infinity));
}

function addressFault(data: Element | undefined, { recipient, requestId }: Addressee): string | undefined {
  // RFC 7522 §3 lets the data be left out, where the conditions have an end.
  if (!data && requestId === undefined) return undefined;
  if (attribute(data, 'Recipient') !== recipient) return `the Recipient of the assertion must be ${recipient}`;
  if (attribute(data, 'NotOnOrAfter') === undefined) return 'the SubjectConfirmationData has no NotOnOrAfter';
  if (requestId !== undefined && attribute(data, 'InResponseTo') !== requestId) {
    return 'the assertion does not answer this request';
  }
  return undefined;
}

function timeFault(element: Element | undefined): string | undefined {
  const now = epochSeconds();
  if ((timeOf(element, 'NotBefore') ?? now) > now + CLOCK_SKEW) return 'the assertion is not valid yet';
  if ((timeOf(element, 'NotOnOrAfter') ?? now) <= now - CLOCK_SKEW) return 'the assertion has expired';
  return undefined;
}

function attributesOf(assertion: Element): Map<string, string[]> {
  const attributes = new Map<string, string[]>();
  for (const statement of children(assertion, ASSERTION, 'AttributeStatement')) {
    for (const each of children(statement, ASSERTION, 'Attribute')) {
      const name = attribute(each, 'Name') ?? '';
      const values = children(each, ASSERTION, 'AttributeValue').map((value) => textOf(value) ?? '');
      attributes.set(name, [...(attributes.get(name) ?? []), ...values.filter((value) => value !== '')]);
    }
  }
  return attributes;
}

function subjectOf(
  nameId: Element | undefined,
  attributes: Assertion['attributes'],
  { subjectAttribute }: SamlIssuer,
): string {
  if (subjectAttribute === undefined && attribute(nameId, 'Format') === TRANSIENT) {
    throw refused('a transient NameID identifies nobody: have the IdP send a lasting one, or set subject-attribute');
  }
  const values = subjectAttribute === undefined ? [textOf(nameId)] : (attributes.get(subjectAttribute) ?? []);
  const subject = values.length === 1 ? identifier.safeParse(values[0]).data : undefined;
  if (subject === undefined) {
    throw refused(`the assertion must have one ${subjectAttribute ?? 'NameID'}, a line of at most 255 bytes`);
  }
  return subject;
}

/** Of several statements, the latest sign-in counts, and the earliest end. */
function signInOf(assertion: Element): Pick<Assertion, 'authenticatedAt' | 'contextClass' | 'sessionEndsAt'> {
  const statements = children(assertion, ASSERTION, 'AuthnStatement');
  const instantOf = (statement: Element): number => timeOf(statement, 'AuthnInstant') ?? 0;
  const latest = statements.toSorted((one, other) => instantOf(other) - instantOf(one))[0];
  const instant = timeOf(latest, 'AuthnInstant');
  const now = epochSeconds();
  if ((instant ?? now) > now + CLOCK_SKEW) throw refused('the AuthnInstant is in the future');
  const ends = statements.flatMap((statement) => timeOf(statement, 'SessionNotOnOrAfter') ?? []);
  return {
    authenticatedAt: instant === undefined ? undefined : Math.min(instant, now),
    contextClass: textOf(child(child(latest, ASSERTION, 'AuthnContext'), ASSERTION, 'AuthnContextClassRef')),
    sessionEndsAt: ends.length > 0 ? Math.min(...ends) : undefined,
  };
}
