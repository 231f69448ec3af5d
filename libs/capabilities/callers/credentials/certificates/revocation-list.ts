import type { X509Certificate } from 'node:crypto';
import { StartupError } from '#config/startup-error';
import { detailsOf, isStrong, mayBeUsedFor, x509 } from './x509.js';

/** The parser's own limit would end at about a thousand entries. The list's size is bounded where it is read. */
const PARSING = { berOptions: { maxNodes: 1_000_000 } };

const plain = (serial: string): string => serial.toLowerCase().replace(/^0+/, '');

/** A whole CRL (RFC 5280 §5). Nothing in it counts until {@link isFrom} has said so. */
export class RevocationList {
  readonly thisUpdate: number;
  readonly nextUpdate: number;
  private readonly serials: ReadonlySet<string>;
  private readonly signers = new Map<string, Promise<boolean>>();

  private constructor(private readonly crl: x509.X509Crl) {
    // Those that are defined make it a delta, a part of a list, or one that speaks for another CA.
    const critical = crl.extensions.find((extension) => extension.critical);
    if (critical) throw new StartupError(`has the critical extension ${critical.type}; only whole lists are supported`);
    if (!crl.nextUpdate) throw new StartupError('has no nextUpdate');
    if (!isStrong(crl.signatureAlgorithm)) throw new StartupError('is signed with a weak or unknown algorithm');
    this.thisUpdate = crl.thisUpdate.getTime();
    this.nextUpdate = crl.nextUpdate.getTime();
    this.serials = new Set(crl.entries.map(({ serialNumber }) => plain(serialNumber)));
  }

  static parse(der: Buffer): RevocationList {
    try {
      return new RevocationList(new x509.X509Crl(new Uint8Array(der), PARSING));
    } catch (error) {
      throw error instanceof StartupError ? error : new StartupError('is not a revocation list');
    }
  }

  isFrom(ca: X509Certificate): Promise<boolean> {
    const verdict = this.signers.get(ca.fingerprint256) ?? this.verify(ca);
    this.signers.set(ca.fingerprint256, verdict);
    return verdict;
  }

  /** Lists of the same second, as when a script revokes one certificate after another, differ by their entries. */
  isNewerThan(other: RevocationList): boolean {
    return (this.thisUpdate - other.thisUpdate || this.serials.size - other.serials.size) > 0;
  }

  revokes(certificate: X509Certificate): boolean {
    return this.serials.has(plain(detailsOf(certificate).serialNumber));
  }

  private async verify(ca: X509Certificate): Promise<boolean> {
    const { subject, publicKey } = detailsOf(ca);
    if (this.crl.issuer !== subject || !mayBeUsedFor(ca, x509.KeyUsageFlags.cRLSign)) return false;
    return this.crl.verify({ publicKey }).catch(() => false);
  }
}
