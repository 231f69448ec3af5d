import 'reflect-metadata';
import { KeyObject, webcrypto } from 'node:crypto';
import * as x509 from '@peculiar/x509';

export { x509 };
export const inSeconds = (seconds) => new Date(Date.now() + seconds * 1000);

const { keyCertSign, cRLSign } = x509.KeyUsageFlags;
export const usage = (...usages) => new x509.ExtendedKeyUsageExtension(usages.map((one) => x509.ExtendedKeyUsage[one]));
export const sans = (...names) =>
  new x509.SubjectAlternativeNameExtension(names.map(([type, value]) => ({ type, value })));
export const asCa = (pathLength = undefined, usages = keyCertSign | cRLSign) => [
  new x509.BasicConstraintsExtension(true, pathLength, true),
  new x509.KeyUsagesExtension(usages, true),
];

let serial = 0x7d;

/** A certificate with its key: by default a client's, and self-signed without an `issuer`. */
export async function issue(subject, issuer, { extensions = [usage('clientAuth')], key, hash, ...rest } = {}) {
  const keys = await webcrypto.subtle.generateKey(key ?? { name: 'ECDSA', namedCurve: 'P-256' }, true, [
    'sign',
    'verify',
  ]);
  const signingKey = (issuer?.keys ?? keys).privateKey;
  const made = await x509.X509CertificateGenerator.create({
    ...{ subject, issuer: issuer?.made.subjectName ?? subject, serialNumber: (serial++).toString(16).padStart(4, '0') },
    ...{ notBefore: inSeconds(-600), notAfter: inSeconds(3600), extensions, publicKey: keys.publicKey, signingKey },
    signingAlgorithm: { name: signingKey.algorithm.name, hash: hash ?? 'SHA-256' },
    ...rest,
  });
  const pem = `${made.toString('pem')}\n`;
  return {
    ...{ made, keys, pem, base64: made.toString('base64') },
    /** With its intermediates. */
    chain: issuer ? pem + issuer.chain : '',
    key: KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }),
  };
}

export const authority = (subject, issuer, options = {}) => issue(subject, issuer, { extensions: asCa(), ...options });

/** In DER. */
export async function crlOf(ca, revoked = [], options = {}) {
  const crl = await x509.X509CrlGenerator.create({
    ...{ issuer: ca.made.subjectName, thisUpdate: inSeconds(-60), nextUpdate: inSeconds(3600) },
    entries: revoked.map(({ made }) => ({ serialNumber: made.serialNumber })),
    signingKey: ca.keys.privateKey,
    signingAlgorithm: { name: ca.keys.privateKey.algorithm.name, hash: 'SHA-256' },
    ...options,
  });
  return Buffer.from(crl.rawData);
}

export const crlPem = (der) => `-----BEGIN X509 CRL-----\n${der.toString('base64')}\n-----END X509 CRL-----\n`;
