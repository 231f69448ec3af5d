import { X509Certificate } from 'node:crypto';
import type { SamlIssuerSettings } from '#config/schema/capabilities/saml';
import { StartupError } from '#config/startup-error';
import { readTextFile } from '#config/text-file';
import { Problem } from '#protocol/problem';
import { attribute, children, descendants, METADATA, parseXml, PROTOCOL, SIGNATURE, textOf } from './xml.js';

const REDIRECT_BINDING = 'urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect';
const MIN_RSA_BITS = 2048;

/** An IdP whose assertions are believed. */
export interface SamlIssuer {
  readonly entityId: string;
  /** In PEM. They only carry keys, so their dates and issuers are not looked at. */
  readonly certificates: readonly string[];
  readonly subjectAttribute?: string;
  /** From metadata: where it takes an AuthnRequest by redirect. */
  readonly ssoUrl?: string;
}

/** Reads the files that the settings name. */
export function samlIssuer({ metadata, entityId, certificates, subjectAttribute }: SamlIssuerSettings): SamlIssuer {
  if (metadata !== undefined) return { ...readMetadata(metadata, entityId), subjectAttribute };
  if (entityId === undefined) throw new StartupError('a SAML issuer needs metadata, or entity-id and certificates');
  return { entityId, certificates: certificates.flatMap(readCertificates).map(String), subjectAttribute };
}

export function readCertificates(path: string): [X509Certificate, ...X509Certificate[]] {
  const blocks = readTextFile(path).matchAll(/-----BEGIN CERTIFICATE-----([^-]*)-----END CERTIFICATE-----/g);
  const [first, ...others] = [...blocks].map(([, base64 = '']) => certificateOf(base64, path));
  if (!first) throw new StartupError(`${path} has no certificate in PEM`);
  return [first, ...others];
}

function certificateOf(base64: string, path: string): X509Certificate {
  let certificate: X509Certificate;
  try {
    certificate = new X509Certificate(Buffer.from(base64, 'base64'));
  } catch {
    throw new StartupError(`${path} has a certificate that cannot be read`);
  }
  const { asymmetricKeyType, asymmetricKeyDetails } = certificate.publicKey;
  if (asymmetricKeyType !== 'rsa' || (asymmetricKeyDetails?.modulusLength ?? 0) < MIN_RSA_BITS) {
    throw new StartupError(`${path} has a certificate whose key is not RSA of ${MIN_RSA_BITS} bits or more`);
  }
  return certificate;
}

function readMetadata(path: string, wanted: string | undefined): SamlIssuer {
  const [idp, another] = identityProvidersIn(path).filter(({ entityId }) => entityId === (wanted ?? entityId));
  if (!idp) throw new StartupError(`${path} describes no SAML 2.0 IdP${wanted ? ` with the entity id ${wanted}` : ''}`);
  if (another) throw new StartupError(`${path} describes several IdPs: choose one with entity-id`);
  const { entityId, descriptor } = idp;
  const certificates = children(descriptor, METADATA, 'KeyDescriptor')
    .filter((key) => (attribute(key, 'use') ?? 'signing') === 'signing')
    .flatMap((key) => children(key, SIGNATURE, 'KeyInfo'))
    .flatMap((keyInfo) => descendants(keyInfo, 'X509Certificate'))
    .map((element) => certificateOf(textOf(element) ?? '', path).toString());
  if (certificates.length === 0) throw new StartupError(`${path} has no signing certificate`);
  const services = children(descriptor, METADATA, 'SingleSignOnService');
  const service = services.find((each) => attribute(each, 'Binding') === REDIRECT_BINDING);
  return { entityId, certificates, ssoUrl: attribute(service, 'Location') };
}

function identityProvidersIn(path: string): { entityId: string; descriptor: Element }[] {
  let root: Element;
  try {
    root = parseXml(readTextFile(path).trim());
  } catch (error) {
    throw error instanceof Problem ? new StartupError(`${path}: ${error.message}`) : error;
  }
  return [root, ...descendants(root, 'EntityDescriptor')].flatMap((entity) => {
    const entityId = attribute(entity, 'entityID');
    const descriptor = children(entity, METADATA, 'IDPSSODescriptor').find((each) =>
      attribute(each, 'protocolSupportEnumeration')?.split(/\s+/).includes(PROTOCOL),
    );
    return entityId && descriptor ? [{ entityId, descriptor }] : [];
  });
}
