import { constants } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { createSecureContext, type SecureContextOptions, type TlsOptions } from 'node:tls';
import { readUpTo } from '#config/bounded-file';
import type { Server } from '#config/schema/operations';
import { StartupError } from '#config/startup-error';
import { readCertificates } from './certificate-files.js';

/** What OpenSSL says, and what that means to an operator. */
const EXPLANATIONS: readonly [RegExp, string][] = [
  [/mac verify failure/i, 'key-store-password is wrong'],
  [/bad decrypt|bad password|interrupted or cancelled/i, 'certificate-private-key-password is wrong or missing'],
  [/key values mismatch/i, 'certificate-private-key is not the key of certificate'],
  [/unsupported pkcs12/i, 'the key store is encrypted with a retired cipher; export it again with AES'],
];

/** Any key under `server.ssl` asks for HTTPS, so that a missing key store cannot end in plain HTTP. */
const isOn = (ssl: Server['ssl']): boolean =>
  ssl.enabled ?? Object.values<unknown>(ssl).some((value) => value !== undefined);

/** What is wrong with `server.ssl` whatever its files hold. */
export function sslFaults(ssl: Server['ssl']): string[] {
  if (!isOn(ssl)) return [];
  const { keyStore, keyStoreType = 'PKCS12', certificate, certificatePrivateKey: key, clientAuth = 'none' } = ssl;
  const hasOneKey = keyStore ? !certificate && !key : certificate && key;
  return [
    !hasOneKey && 'needs either key-store, or both certificate and certificate-private-key, unless enabled is false',
    keyStore &&
      !/^pkcs#?12$/i.test(keyStoreType) &&
      'key-store-type must be PKCS12; keytool -importkeystore converts other types',
    clientAuth === 'need' && !ssl.trustCertificate && 'client-auth need takes trust-certificate, with the CAs to trust',
    clientAuth === 'none' && !!ssl.trustCertificate && 'trust-certificate needs client-auth want or need',
  ].filter((fault) => typeof fault === 'string');
}

export function asksForCertificates(ssl: Server['ssl']): boolean {
  return isOn(ssl) && (ssl.clientAuth ?? 'none') !== 'none';
}

/** The certificate and key that `server.ssl` names, checked; nothing if it is off. */
export function tlsOptions(ssl: Server['ssl']): TlsOptions | undefined {
  if (!isOn(ssl)) return undefined;
  const faults = sslFaults(ssl);
  if (faults.length > 0) throw new StartupError(faults.map((fault) => `server.ssl: ${fault}`).join('\n'));
  const options = { ...materialOf(ssl), ...clientAuthOf(ssl) };
  try {
    createSecureContext(options);
    return options;
  } catch (error) {
    const { message } = error as Error;
    const expected = options.pfx
      ? 'key-store is not a PKCS#12 file with a key'
      : 'the certificate or its key is not PEM';
    const reason = EXPLANATIONS.find(([pattern]) => pattern.test(message))?.[1] ?? `${expected} (${message})`;
    throw new StartupError(`server.ssl: ${reason}`);
  }
}

function materialOf(ssl: Server['ssl']): SecureContextOptions {
  const { keyStore, certificate = '', certificatePrivateKey: key = '' } = ssl;
  if (keyStore) return { pfx: read('key-store', keyStore), passphrase: ssl.keyStorePassword };
  const passphrase = ssl.certificatePrivateKeyPassword;
  return { cert: read('certificate', certificate), key: read('certificate-private-key', key), passphrase };
}

function clientAuthOf(ssl: Server['ssl']): TlsOptions {
  if (!asksForCertificates(ssl)) return {};
  const trusted =
    ssl.trustCertificate && readCertificates('server.ssl.trust-certificate', pathOf(ssl.trustCertificate));
  return {
    requestCert: true,
    rejectUnauthorized: ssl.clientAuth === 'need',
    ca: trusted ? trusted.map(String) : [],
    // A resumed session has lost the client's intermediates, and a renegotiated one may have another certificate.
    secureOptions: constants.SSL_OP_NO_TICKET | constants.SSL_OP_NO_RENEGOTIATION,
  };
}

function pathOf(location: string): string {
  const name = location.replace(/^classpath:\/?|^file:(\/\/(?=\/))?/, '');
  const inConfig = location.startsWith('classpath:') && !existsSync(name) && existsSync(join('config', name));
  return inConfig ? join('config', name) : name;
}

function read(setting: string, location: string): Buffer {
  if (location.includes('-----BEGIN')) return Buffer.from(location);
  const name = pathOf(location);
  // What was taken for the key's path may be the key itself, in some other encoding.
  const what = setting === 'certificate-private-key' ? 'the file' : name;
  try {
    const bytes = readUpTo(name);
    if (bytes) return bytes;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new StartupError(
      `server.ssl.${setting}: cannot read ${what} (${code === 'ENOENT' ? 'there is no such file' : String(code)})`,
    );
  }
  throw new StartupError(`server.ssl.${setting}: ${what} is larger than the limit of 1 MiB`);
}
