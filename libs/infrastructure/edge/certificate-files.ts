import { X509Certificate } from 'node:crypto';
import { StartupError } from '#config/startup-error';
import { readFileBytes, textOf } from '#config/text-file';

/** A certificate or a revocation list is a SEQUENCE of over 127 bytes, which no text begins like. */
export const isDer = ([tag, length = 0]: Buffer): boolean => tag === 0x30 && length > 0x80 && length <= 0x84;

/** RFC 7468: what the blocks with this label hold. Text around them is ignored, but a block with no end is a fault. */
export function pemBlocks(text: string, label: string): Buffer[] {
  return text
    .split(`-----BEGIN ${label}-----`)
    .slice(1)
    .map((rest) => {
      const [body = '', after] = rest.split(`-----END ${label}-----`);
      if (after === undefined) throw new StartupError(`a block of the type ${label} is cut short`);
      return Buffer.from(body, 'base64');
    });
}

/** @param location a file in PEM or DER, or PEM text */
export function readDer(location: string, label: string): Buffer[] {
  if (location.includes('-----BEGIN')) return pemBlocks(location, label);
  const bytes = readFileBytes(location);
  return isDer(bytes) ? [bytes] : pemBlocks(textOf(bytes, location), label);
}

export function readCertificates(setting: string, location: string): X509Certificate[] {
  try {
    const certificates = readDer(location, 'CERTIFICATE').map((der) => new X509Certificate(der));
    if (certificates.length === 0) throw new StartupError('holds no certificate in PEM or DER');
    return certificates;
  } catch (error) {
    throw new StartupError(
      `${setting}: ${error instanceof StartupError ? error.message : 'holds a damaged certificate'}`,
    );
  }
}
