// The library's entry point checks a whole Response in one call, which leaves no place to refuse SHA-1 in an
// encrypted assertion, or to check a bare one. These are the two steps that it is made of.
import { decryptXml, getVerifiedXml } from '@node-saml/node-saml/lib/xml.js';
import { XMLSerializer } from '@xmldom/xmldom';
import type { SamlIssuer } from './issuer.js';
import { attribute, child, descendants, parseMessage, refused, SIGNATURE } from './xml.js';

const SIGNATURE_METHODS = new Set([
  'http://www.w3.org/2001/04/xmldsig-more#rsa-sha256',
  'http://www.w3.org/2001/04/xmldsig-more#rsa-sha512',
  'http://www.w3.org/2007/05/xmldsig-more#sha256-rsa-MGF1',
]);
const DIGEST_METHODS = new Set(['http://www.w3.org/2001/04/xmlenc#sha256', 'http://www.w3.org/2001/04/xmlenc#sha512']);
const AUTHENTICATED_ENCRYPTION = [
  'http://www.w3.org/2001/04/xmlenc#rsa-oaep-mgf1p',
  'http://www.w3.org/2009/xmlenc11#aes128-gcm',
  'http://www.w3.org/2009/xmlenc11#aes256-gcm',
];
const CBC = ['http://www.w3.org/2001/04/xmlenc#aes128-cbc', 'http://www.w3.org/2001/04/xmlenc#aes256-cbc'];

export function isSigned(element: Element): boolean {
  return child(element, SIGNATURE, 'Signature') !== undefined;
}

/**
 * `element` as it was signed, parsed afresh from the bytes that its signature covers. Read only this.
 *
 * @param xml the document that `element` was parsed from
 */
export function verified(xml: string, element: Element, { certificates }: SamlIssuer): Element {
  const what = element.localName.toLowerCase();
  const signature = child(element, SIGNATURE, 'Signature');
  if (!signature) throw refused(`the ${what} is not signed`);
  if (
    !usesOnly(signature, 'SignatureMethod', SIGNATURE_METHODS) ||
    !usesOnly(signature, 'DigestMethod', DIGEST_METHODS)
  ) {
    throw refused(`the ${what} must be signed with RSA and SHA-256 or SHA-512`);
  }
  // The library digests the document once for each reference, before it looks at the key.
  if (descendants(signature, 'Reference').length !== 1 || descendants(signature, 'Transform').length > 2) {
    throw refused(`the signature of the ${what} must have one reference and at most two transforms`);
  }
  let signed: string | null;
  try {
    signed = getVerifiedXml(xml, element, [...certificates]);
  } catch {
    signed = null;
  }
  if (!signed) throw refused(`the signature of the ${what} does not verify under the IdP's certificates`);
  return parseMessage(signed);
}

/**
 * The XML in an EncryptedAssertion.
 *
 * @param isUnaltered whether a signature covers it. Without one, how altered CBC text fails gives away what it holds.
 */
export async function decrypted(encrypted: Element, privateKey: string, isUnaltered: boolean): Promise<string> {
  if (!usesOnly(encrypted, 'EncryptionMethod', new Set([...AUTHENTICATED_ENCRYPTION, ...(isUnaltered ? CBC : [])]))) {
    throw refused('the assertion must be encrypted with RSA-OAEP and AES-GCM, or AES-CBC in a signed response');
  }
  try {
    return await decryptXml(new XMLSerializer().serializeToString(encrypted), privateKey);
  } catch {
    throw refused('the assertion cannot be decrypted with our key');
  }
}

function usesOnly(parent: Element, name: string, algorithms: ReadonlySet<string>): boolean {
  return descendants(parent, name).every((method) => algorithms.has(algorithmOf(method) ?? ''));
}

/** Nothing if it has a namesake in another namespace, which the library might read instead. */
function algorithmOf(method: Element): string | undefined {
  const named = Array.from(method.attributes).filter(({ localName }) => localName === 'Algorithm');
  return named.length === 1 ? attribute(method, 'Algorithm') : undefined;
}
