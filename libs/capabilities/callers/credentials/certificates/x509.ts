// The library needs this before it loads.
import 'reflect-metadata';
import type { X509Certificate } from 'node:crypto';
import * as x509 from '@peculiar/x509';

export { x509 };

const read = new WeakMap<X509Certificate, x509.X509Certificate>();

/** Node checks signatures, but shows few of a certificate's extensions. */
export function detailsOf(certificate: X509Certificate): x509.X509Certificate {
  const details = read.get(certificate) ?? new x509.X509Certificate(new Uint8Array(certificate.raw));
  read.set(certificate, details);
  return details;
}

/** RFC 5280 §4.2.1.3: without the extension, a key may be used for anything. */
export function mayBeUsedFor(certificate: X509Certificate, usage: x509.KeyUsageFlags): boolean {
  const extension = detailsOf(certificate).getExtension(x509.KeyUsagesExtension);
  return !extension || (extension.usages & usage) !== 0;
}

/** Signatures over MD5 and SHA-1 can be forged. */
export function isStrong({ name, hash }: { name: string; hash?: { name: string } }): boolean {
  return /^Ed(25519|448|DSA)$/.test(name) || /^SHA-(256|384|512)$/.test(hash?.name ?? '');
}
