import { createPrivateKey, type KeyObject } from 'node:crypto';
import { type SamlBrowserSettings, ssoUrl } from '#config/schema/capabilities/saml';
import { StartupError } from '#config/startup-error';
import { readTextFile } from '#config/text-file';
import { readCertificates, type SamlIssuer, samlIssuer } from './issuer.js';

/** What it takes to send browsers to one IdP. */
export interface Partnership {
  readonly idp: SamlIssuer;
  readonly ssoUrl: string;
  /** Ours, in PEM. */
  readonly keys?: { readonly certificate: string; readonly privateKey: string };
}

/** Reads the files that the settings name. */
export function readPartnership(settings: SamlBrowserSettings): Partnership {
  const idp = samlIssuer(settings);
  const url = ssoUrl.safeParse(settings.ssoUrl ?? idp.ssoUrl).data;
  if (url === undefined) {
    throw new StartupError(`${settings.metadata} has no https SingleSignOnService for HTTP-Redirect; give sso-url`);
  }
  const { certificate, privateKey } = settings.serviceProvider;
  const keys = certificate === undefined || privateKey === undefined ? undefined : readKeys(certificate, privateKey);
  return { idp, ssoUrl: url, keys };
}

function readKeys(certificatePath: string, keyPath: string): Partnership['keys'] {
  const [certificate] = readCertificates(certificatePath);
  const key = readPrivateKey(keyPath);
  if (!certificate.checkPrivateKey(key)) throw new StartupError(`${keyPath} is not the key of ${certificatePath}`);
  return { certificate: certificate.toString(), privateKey: key.export({ type: 'pkcs8', format: 'pem' }).toString() };
}

function readPrivateKey(path: string): KeyObject {
  // The setting is masked where it is printed, in case it holds the key itself.
  if (path.includes('-----')) throw new StartupError('service-provider.private-key must name a file');
  const pem = readTextFile(path);
  try {
    return createPrivateKey({ key: pem, passphrase: '' });
  } catch {
    throw new StartupError(`${path} must hold a private key in PEM, with no passphrase`);
  }
}
