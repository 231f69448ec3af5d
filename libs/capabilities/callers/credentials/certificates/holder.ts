import type { X509Certificate } from 'node:crypto';
import type { CertificateSettings } from '#config/schema/capabilities/caller-credentials';
import { Problem } from '#protocol/problem';
import { label } from '#protocol/text';
import { epochSeconds } from '#protocol/time';
import type { Principal } from '../../caller-methods.js';
import { invalidCredentials } from '../presented.js';
import type { Chain } from './chain.js';
import { detailsOf, x509 } from './x509.js';

export interface CertificateHolder extends Principal {
  readonly claims: Principal['claims'] & { readonly fingerprint: string };
  readonly expiresAt: number;
}

const id = label(255).min(1);

/** Who a sound chain shows its holder to be, if the settings allow them. @throws Problem with 401 or 403 */
export function holderOf(
  chain: Chain,
  { identity, allowedSubjects, allowedSans }: CertificateSettings,
): CertificateHolder {
  const [certificate] = chain;
  const { subjectName, serialNumber } = detailsOf(certificate);
  const sans = sansOf(certificate);
  const subject = partsOf(certificate.subject);
  const isAllowed =
    allowedSubjects.length + allowedSans.length === 0 ||
    allowedSubjects.some((allowed) => isSubject(allowed, subject)) ||
    allowedSans.some((allowed) => hasSan(sans, allowed));
  if (!isAllowed) throw new Problem(403, 'forbidden', 'the holder of the client certificate is not allowed here');

  const names = subjectName.getField('CN');
  const cn = names.length === 1 ? names[0] : undefined;
  const name = { cn, 'san-dns': sans.dns[0], 'san-uri': sans.uri[0], 'san-email': sans.email[0] }[identity];
  if (name === undefined || !id.safeParse(name).success)
    throw invalidCredentials(`the client certificate needs one ${identity} of up to 255 bytes to name its holder`);
  return {
    id: name,
    claims: {
      subject: subject.join(),
      issuer: partsOf(certificate.issuer).join(),
      serial: serialNumber,
      fingerprint: certificate.fingerprint256.replaceAll(':', '').toLowerCase(),
      ...(cn !== undefined && { cn }),
      o: subjectName.getField('O'),
      ou: subjectName.getField('OU'),
      ...sans,
    },
    expiresAt: Math.min(...chain.map((each) => epochSeconds(detailsOf(each).notAfter))),
  };
}

type Sans = Record<'dns' | 'uri' | 'email', string[]>;

function sansOf(certificate: X509Certificate): Sans {
  const all = detailsOf(certificate).getExtension(x509.SubjectAlternativeNameExtension)?.names.items ?? [];
  const of = (kind: x509.GeneralNameType): string[] =>
    all.filter(({ type }) => type === kind).map(({ value }) => value);
  return { dns: of('dns').map((name) => name.toLowerCase()), uri: of('url'), email: of('email') };
}

/** An entry's form tells its kind, so a name of one kind cannot pass for another. */
function hasSan({ dns, uri, email }: Sans, allowed: string): boolean {
  if (allowed.includes(':')) return uri.includes(allowed);
  return allowed.includes('@') ? email.includes(allowed) : dns.includes(allowed.toLowerCase());
}

/** In the order and with the escapes of RFC 4514. Node gives a line for each part, and nothing for an empty name. */
function partsOf(name: string | undefined): string[] {
  return name?.split('\n').reverse() ?? [];
}

/** Tools print a subject in either direction, and with or without spaces. */
function isSubject(written: string, parts: readonly string[]): boolean {
  const plain = (part: string): string =>
    part
      .replace(/^ *([\w.]+) *= */, (_all, type: string) => `${type.toUpperCase()}=`)
      .replace(/(?<=^|[^\\ ]|\\ ) +$/, '');
  const wanted = (written.match(/(?:\\.|[^\\,])+/g) ?? []).map(plain).join('\n');
  return [parts, parts.toReversed()].some((order) => order.map(plain).join('\n') === wanted);
}
