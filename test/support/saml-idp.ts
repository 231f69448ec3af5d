import { randomUUID } from 'node:crypto';
import { mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import samlify from 'samlify';
import { localhostCertificate } from './certificate';

const { IdentityProvider, SamlLib, Utility } = samlify;

export const SAML = 'urn:oasis:names:tc:SAML:2.0';
export const RSA_SHA256 = 'http://www.w3.org/2001/04/xmldsig-more#rsa-sha256';
export const RSA_SHA1 = 'http://www.w3.org/2000/09/xmldsig#rsa-sha1';

export const inSeconds = (seconds) => new Date(Date.now() + seconds * 1000).toISOString();
const escape = (text) => String(text).replace(/[<>&"]/g, (character) => `&#${character.charCodeAt(0)};`);

/** An element. An attribute that is null or undefined is left out. */
export function tag(name, attributes, ...content) {
  const given = Object.entries(attributes).filter(([, value]) => value !== undefined && value !== null);
  return `<${name}${given.map(([key, value]) => ` ${key}="${escape(value)}"`).join('')}>${content.join('')}</${name}>`;
}

/**
 * A SAML IdP whose metadata and signatures are samlify's. Trust it by `metadataFile`, or by `entityId` and
 * `certificateFile`. For a token exchange: `idp.token({ audience, recipient })`.
 */
export function samlIdp({
  entityId = 'https://idp.example/saml',
  ssoUrl = 'https://idp.example/sso',
  folder = mkdtempSync(join(tmpdir(), 'oaa-saml-')),
  keys = localhostCertificate(),
} = {}) {
  const settings = {
    entityID: entityId,
    privateKey: keys.key,
    signingCert: keys.cert,
    singleSignOnService: [{ Binding: `${SAML}:bindings:HTTP-Redirect`, Location: ssoUrl }],
    singleLogoutService: [{ Binding: `${SAML}:bindings:HTTP-Redirect`, Location: `${ssoUrl}/out` }],
  };
  const metadata = IdentityProvider(settings).getMetadata();
  const stem = join(folder, randomUUID());
  writeFileSync(`${stem}.xml`, metadata);
  writeFileSync(`${stem}.pem`, keys.cert);

  /** Signs the root element. */
  const sign = (xml, signatureAlgorithm = RSA_SHA256) =>
    SamlLib.constructSAMLSignature({
      rawSamlMessage: xml,
      isMessageSigned: true,
      isBase64Output: false,
      privateKey: keys.key,
      signingCert: Utility.normalizeCerString(keys.cert),
      signatureAlgorithm,
      signatureConfig: { prefix: 'ds', location: { reference: "/*/*[local-name(.)='Issuer']", action: 'after' } },
    });

  /** An assertion's XML, not signed. `null` leaves an attribute out. */
  const unsigned = ({
    audience,
    recipient,
    inResponseTo,
    id = `_${randomUUID()}`,
    issuer = entityId,
    subject = 'alice-at-idp',
    format = `${SAML}:nameid-format:persistent`,
    method = `${SAML}:cm:bearer`,
    attributes = {},
    notBefore = inSeconds(-5),
    notOnOrAfter = inSeconds(300),
    confirmedUntil = notOnOrAfter,
    authnInstant = inSeconds(0),
    sessionNotOnOrAfter,
    contextClass = `${SAML}:ac:classes:PasswordProtectedTransport`,
  }) => {
    const data = { NotOnOrAfter: confirmedUntil, Recipient: recipient, InResponseTo: inResponseTo };
    const stated = Object.entries(attributes).map(([Name, values]) =>
      tag('saml:Attribute', { Name }, ...[values].flat().map((value) => tag('saml:AttributeValue', {}, escape(value)))),
    );
    return tag(
      'saml:Assertion',
      { 'xmlns:saml': `${SAML}:assertion`, ID: id, Version: '2.0', IssueInstant: inSeconds(0) },
      tag('saml:Issuer', {}, escape(issuer)),
      tag(
        'saml:Subject',
        {},
        tag('saml:NameID', { Format: format }, escape(subject)),
        tag('saml:SubjectConfirmation', { Method: method }, tag('saml:SubjectConfirmationData', data)),
      ),
      tag(
        'saml:Conditions',
        { NotBefore: notBefore, NotOnOrAfter: notOnOrAfter },
        audience ? tag('saml:AudienceRestriction', {}, tag('saml:Audience', {}, escape(audience))) : '',
      ),
      tag(
        'saml:AuthnStatement',
        { AuthnInstant: authnInstant, SessionNotOnOrAfter: sessionNotOnOrAfter },
        tag('saml:AuthnContext', {}, tag('saml:AuthnContextClassRef', {}, contextClass)),
      ),
      stated.length > 0 ? tag('saml:AttributeStatement', {}, ...stated) : '',
    );
  };

  const assertion = (fields) => sign(unsigned(fields), fields.algorithm);
  return {
    entityId,
    keys,
    settings,
    metadata,
    metadataFile: `${stem}.xml`,
    certificateFile: `${stem}.pem`,
    sign,
    unsigned,
    assertion,
    /** A signed assertion as a `subject_token`. */
    token: (fields) => Buffer.from(assertion(fields)).toString('base64url'),
  };
}
