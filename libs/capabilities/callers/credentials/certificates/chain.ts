import type { X509Certificate } from 'node:crypto';
import { invalidCredentials } from '../presented.js';
import { detailsOf, isStrong, mayBeUsedFor, x509 } from './x509.js';

/** From a client's certificate up to a trust anchor. */
export type Chain = readonly [X509Certificate, ...X509Certificate[]];

export const MAX_CHAIN = 6;

const CLIENT_AUTH = '1.3.6.1.5.5.7.3.2';
const ANY_USAGE = '2.5.29.37.0';
const NAME_CONSTRAINTS = '2.5.29.30';
/** Key usage, alternative names, basic constraints, policies (any will do) and extended key usage. */
const UNDERSTOOD = new Set(['2.5.29.15', '2.5.29.17', '2.5.29.19', '2.5.29.32', '2.5.29.37']);

const isIssuedBy = (certificate: X509Certificate, issuer: X509Certificate): boolean =>
  certificate.checkIssued(issuer) && certificate.verify(issuer.publicKey);

/** The configured CAs. One that another of them issued is an intermediate, so that its issuer can revoke it. */
export class Authorities {
  private readonly anchors: readonly X509Certificate[];
  private readonly intermediates: readonly X509Certificate[];

  constructor(all: readonly X509Certificate[]) {
    this.anchors = all.filter((ca) => isIssuedBy(ca, ca) || !all.some((other) => isIssuedBy(ca, other)));
    this.intermediates = all.filter((ca) => !this.anchors.includes(ca));
  }

  /** RFC 5280 §6.1, for a client. @throws Problem with 401 */
  chainOf([leaf, ...presented]: Chain): Chain {
    const known = [...this.anchors, ...this.intermediates];
    const others = presented.filter(({ raw }) => !known.some((ca) => ca.raw.equals(raw)));
    let firstFault: string | undefined;
    for (const anchor of this.anchors) {
      for (const chain of chainsBelow([anchor], leaf, [...this.intermediates, ...others])) {
        const fault = faultOf(chain);
        if (!fault) return chain;
        firstFault ??= fault;
      }
    }
    throw invalidCredentials(firstFault ?? 'the client certificate is not from a trusted CA');
  }
}

/** It goes downwards, so that only keys which a trusted CA has vouched for are ever computed with. */
function* chainsBelow(above: Chain, leaf: X509Certificate, pool: readonly X509Certificate[]): Generator<Chain> {
  const [issuer] = above;
  if (isIssuedBy(leaf, issuer)) yield [leaf, ...above];
  if (above.length + 2 > MAX_CHAIN) return;
  for (const ca of pool) {
    const isNew = !above.some(({ raw }) => raw.equals(ca.raw));
    if (ca.ca && isNew && isIssuedBy(ca, issuer)) yield* chainsBelow([ca, ...above], leaf, pool);
  }
}

function faultOf(chain: Chain): string | undefined {
  for (const [index, certificate] of chain.entries()) {
    const fault =
      generalFault(certificate, index === chain.length - 1) ??
      (index === 0 ? clientFault(certificate) : authorityFault(certificate, chain.slice(1, index)));
    if (fault) return `${index === 0 ? 'the client certificate' : 'a CA of the client certificate'} ${fault}`;
  }
  return undefined;
}

function generalFault(certificate: X509Certificate, isAnchor: boolean): string | undefined {
  const { notBefore, notAfter, extensions, signatureAlgorithm } = detailsOf(certificate);
  if (Date.now() < notBefore.getTime()) return 'is not valid yet';
  if (Date.now() > notAfter.getTime()) return 'has expired';
  if (!isAnchor && !isStrong(signatureAlgorithm)) return 'is signed with a weak or unknown algorithm';
  if ((certificate.publicKey.asymmetricKeyDetails?.modulusLength ?? Infinity) < 2048)
    return 'has a key under 2048 bits';
  if (extensions.some(({ type }) => type === NAME_CONSTRAINTS)) return 'has name constraints, which are not supported';
  const unknown = extensions.find(({ type, critical }) => critical && !UNDERSTOOD.has(type));
  return unknown && `has the critical extension ${unknown.type}, which is not supported`;
}

const usagesOf = (certificate: X509Certificate): readonly string[] | undefined =>
  detailsOf(certificate).getExtension(x509.ExtendedKeyUsageExtension)?.usages.map(String);

function clientFault(certificate: X509Certificate): string | undefined {
  if (detailsOf(certificate).getExtension(x509.BasicConstraintsExtension)?.ca) return 'is that of a CA';
  if (!usagesOf(certificate)?.includes(CLIENT_AUTH)) return 'lacks the extended key usage clientAuth';
  return mayBeUsedFor(certificate, x509.KeyUsageFlags.digitalSignature) ? undefined : 'has a key that may not sign';
}

function authorityFault(certificate: X509Certificate, casBelow: readonly X509Certificate[]): string | undefined {
  const constraints = detailsOf(certificate).getExtension(x509.BasicConstraintsExtension);
  if (!constraints?.ca || !mayBeUsedFor(certificate, x509.KeyUsageFlags.keyCertSign))
    return 'may not issue certificates';
  // RFC 5280 §4.2.1.9: a CA's certificate for its own next key does not count.
  const depth = casBelow.filter(({ subject, issuer }) => subject !== issuer).length;
  if (depth > (constraints.pathLength ?? Infinity)) return 'has more CAs below it than its path length allows';
  const mayVouch = usagesOf(certificate)?.some((usage) => [CLIENT_AUTH, ANY_USAGE].includes(usage)) ?? true;
  return mayVouch ? undefined : 'may not issue certificates for clientAuth';
}
