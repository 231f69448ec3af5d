import { Problem } from '#protocol/problem';
import { epochSeconds } from '#protocol/time';
import { type Addressee, type Assertion, issuerOf, readAssertion } from './assertion.js';
import type { Partnership } from './partnership.js';
import { decrypted, isSigned, verified } from './signature.js';
import { ASSERTION, attribute, child, children, decodeMessage, is, parseMessage, PROTOCOL, refused } from './xml.js';

const STATUS = /^urn:oasis:names:tc:SAML:2\.0:status:([A-Za-z]{1,40})$/;

/** Checks what a browser brings from the IdP (SAML profiles §4.1.4). The response, its assertion or both are signed. */
export async function checkResponse(
  encoded: string,
  partnership: Partnership,
  addressee: Required<Addressee>,
): Promise<Assertion> {
  const { idp } = partnership;
  const xml = decodeMessage(encoded);
  const given = parseMessage(xml);
  if (!is(given, PROTOCOL, 'Response') || attribute(given, 'Version') !== '2.0') {
    throw refused('this is not a SAML 2.0 response');
  }
  const isCovered = isSigned(given);
  const response = isCovered ? verified(xml, given, idp) : given;
  if ((issuerOf(response) ?? idp.entityId) !== idp.entityId) throw refused('the response is from another issuer');
  // SAML bindings §3.5.5.2: only a response that is not signed may leave it out.
  const destination = attribute(response, 'Destination');
  if (destination === undefined ? isCovered : destination !== addressee.recipient) {
    throw refused(`the Destination of the response must be ${addressee.recipient}`);
  }
  if (attribute(response, 'InResponseTo') !== addressee.requestId) {
    throw refused('the response does not answer this request');
  }
  requireSuccess(response);

  const assertion = readAssertion(await signedAssertion(xml, response, isCovered, partnership), idp, addressee);
  if (assertion.authenticatedAt === undefined) throw refused('the assertion has no AuthnStatement with a time');
  if ((assertion.sessionEndsAt ?? Infinity) <= epochSeconds()) throw refused('the session at the IdP has ended');
  return assertion;
}

/** The StatusMessage is not shown, since anyone can have written it. */
function requireSuccess(response: Element): void {
  const outer = child(child(response, PROTOCOL, 'Status'), PROTOCOL, 'StatusCode');
  const [status, reason] = [outer, child(outer, PROTOCOL, 'StatusCode')].map(
    (code) => STATUS.exec(attribute(code, 'Value') ?? '')?.[1],
  );
  if (status === 'Success') return;
  const detail = `the identity provider did not sign you in (${reason ?? status ?? 'no reason given'})`;
  throw new Problem(403, 'access_denied', detail);
}

async function signedAssertion(
  xml: string,
  response: Element,
  isCovered: boolean,
  { idp, keys }: Partnership,
): Promise<Element> {
  const [found, another] = ['Assertion', 'EncryptedAssertion'].flatMap((name) => children(response, ASSERTION, name));
  if (!found || another) throw refused('the response must have exactly one assertion');
  if (found.localName === 'Assertion') return isCovered ? found : verified(xml, found, idp);

  if (!keys) throw refused('the assertion is encrypted, and service-provider.private-key is not set');
  const plain = await decrypted(found, keys.privateKey, isCovered);
  const assertion = parseMessage(plain);
  return isCovered ? assertion : verified(plain, assertion, idp);
}
