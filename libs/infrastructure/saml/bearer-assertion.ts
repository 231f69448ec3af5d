import { type Addressee, type Assertion, issuerOf, readAssertion } from './assertion.js';
import type { SamlIssuer } from './issuer.js';
import { verified } from './signature.js';
import { ASSERTION, decodeMessage, is, parseMessage, refused } from './xml.js';

/**
 * Checks a bare, signed assertion as RFC 7522 §3 says. The caller sees to it that each is used once.
 *
 * @param token the assertion in base64url (RFC 8693 §3)
 * @param addressee its `recipient` is the token endpoint, so an assertion from a browser's sign-in is refused
 * @throws Problem with 400 `invalid_saml`, whose message may be told to the client
 */
export function checkBearerAssertion(
  token: string,
  issuers: readonly SamlIssuer[],
  addressee: Omit<Addressee, 'requestId'>,
): Assertion {
  const xml = decodeMessage(token);
  const root = parseMessage(xml);
  if (!is(root, ASSERTION, 'Assertion')) throw refused('this is not a SAML 2.0 assertion');
  const issuer = issuers.find(({ entityId }) => entityId === issuerOf(root));
  if (!issuer) throw refused('the issuer of the assertion is not trusted');
  return readAssertion(verified(xml, root, issuer), issuer, addressee);
}
