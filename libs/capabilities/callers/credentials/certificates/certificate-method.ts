import { X509Certificate } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { LRUCache } from 'lru-cache';
import type { Role } from '#config/role';
import type { CertificateSettings } from '#config/schema/capabilities/caller-credentials';
import { StartupError } from '#config/startup-error';
import { readCertificates } from '#infrastructure/edge/certificate-files';
import { asksForCertificates } from '#infrastructure/edge/tls';
import type { Hosting } from '#infrastructure/http/hosting';
import type { Log } from '#infrastructure/monitoring/log';
import { hash } from '#protocol/hash';
import { Problem } from '#protocol/problem';
import type { CallerMethod } from '../../caller-methods.js';
import { invalidCredentials } from '../presented.js';
import { Authorities, type Chain } from './chain.js';
import { type CertificateHolder, holderOf } from './holder.js';
import { fromHeader, fromTls, type Presentation } from './presentation.js';
import { RevocationSource } from './revocation-source.js';
import { Revocations } from './revocations.js';

export interface Surroundings {
  readonly role: Role;
  readonly hosting: Hosting;
  readonly log: Log;
}

interface Checked {
  readonly chain: Chain;
  readonly holder: CertificateHolder;
}

/** Reads the files that the settings name, and refuses settings under which no certificate could arrive. */
export function readTrust(
  where: string,
  { ca, header, crls, crlRefreshSeconds }: CertificateSettings,
  { security, server }: Role,
  isEmbedded: boolean,
): { authorities: Authorities; sources: RevocationSource[] } {
  if (header !== undefined && security.trustedProxies.length === 0)
    throw new StartupError(`${where}.header: counts only from a proxy in security.trusted-proxies, which is empty`);
  // An app that a role is a part of sets up TLS by itself.
  if (header === undefined && !isEmbedded && !asksForCertificates(server.ssl))
    throw new StartupError(`${where}: needs either server.ssl.client-auth want or need, or a header`);
  const all = readCertificates(`${where}.ca`, ca);
  if (!all.every((each) => each.ca)) throw new StartupError(`${where}.ca: holds a certificate that is not of a CA`);
  return {
    authorities: new Authorities(all),
    sources: crls.map((at, index) => new RevocationSource(`${where}.crls[${index}]`, at, crlRefreshSeconds * 1000)),
  };
}

export class CertificateMethod implements CallerMethod {
  readonly kind = 'mtls';
  private readonly presented: Presentation;
  private readonly authorities: Authorities;
  private readonly revocations: Revocations;
  /** By fingerprints. Expiry and revocation are no part of it: each call looks at those anew. */
  private readonly checked = new LRUCache<string, Checked>({ max: 1000 });

  constructor(
    where: string,
    private readonly settings: CertificateSettings,
    { role, hosting, log }: Surroundings,
  ) {
    const { authorities, sources } = readTrust(where, settings, role, hosting.embedded);
    this.authorities = authorities;
    this.revocations = new Revocations(sources, log);
    // Behind a proxy, a certificate on the connection would be the proxy's own.
    this.presented =
      settings.header === undefined ? fromTls : fromHeader(settings.header, role.security.trustedProxies);
  }

  async identify(request: IncomingMessage): Promise<CertificateHolder | undefined> {
    const [own, ...others] = this.presented(request);
    if (!own) return undefined;
    const key = [own, ...others].map(hash).join();
    let checked = this.checked.get(key);
    if (!checked || checked.holder.expiresAt * 1000 < Date.now()) {
      checked = this.check(own, others);
      this.checked.set(key, checked);
    }
    await this.revocations.check(checked.chain);
    return checked.holder;
  }

  private check(own: Buffer, others: readonly Buffer[]): Checked {
    try {
      const chain = this.authorities.chainOf([parse(own), ...others.map(parse)]);
      return { chain, holder: holderOf(chain, this.settings) };
    } catch (error) {
      throw error instanceof Problem ? error : invalidCredentials('the client certificate cannot be read');
    }
  }
}

/** Node would ignore what follows a certificate, where a proxy may have put the true one. */
function parse(der: Buffer): X509Certificate {
  const certificate = new X509Certificate(der);
  if (!certificate.raw.equals(der)) throw new Error('not one certificate in DER');
  return certificate;
}
