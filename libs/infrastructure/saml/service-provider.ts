import { SAML, type SamlConfig } from '@node-saml/node-saml';
import type { SamlBrowserSettings } from '#config/schema/capabilities/saml';
import type { Assertion } from './assertion.js';
import { type Partnership, readPartnership } from './partnership.js';
import { checkResponse } from './response.js';

/** What an AuthnRequest asks beyond a sign-in. The IdP may ignore it, so only the assertion says what happened. */
export interface Demands {
  readonly forceAuthn?: boolean;
  /** Any one of these. */
  readonly contextClasses?: readonly string[];
}

/** We, as one IdP knows us. */
export class ServiceProvider {
  readonly acsUrl: string;
  readonly metadata: string;
  readonly partnership: Partnership;
  private readonly options: SamlConfig;

  /** @param baseUrl has `/acs` and `/metadata` under it */
  constructor(settings: SamlBrowserSettings, baseUrl: string) {
    this.acsUrl = `${baseUrl}/acs`;
    this.partnership = readPartnership(settings);
    const { idp, ssoUrl, keys } = this.partnership;
    const { entityId = `${baseUrl}/metadata`, nameIdFormat = null } = settings.serviceProvider;
    this.options = {
      issuer: entityId,
      callbackUrl: this.acsUrl,
      entryPoint: ssoUrl,
      idpCert: [...idp.certificates],
      identifierFormat: nameIdFormat,
      privateKey: keys?.privateKey,
      decryptionPvk: keys?.privateKey,
      signatureAlgorithm: 'sha256',
      digestAlgorithm: 'sha256',
    };
    const certificate = keys?.certificate ?? null;
    this.metadata = new SAML(this.options).generateServiceProviderMetadata(certificate, certificate);
  }

  /** Where to send the browser. The request's id is its RelayState too. */
  requestUrl(requestId: string, { forceAuthn = false, contextClasses = [] }: Demands): Promise<string> {
    return new SAML({
      ...this.options,
      generateUniqueId: () => requestId,
      forceAuthn,
      disableRequestedAuthnContext: contextClasses.length === 0,
      authnContext: [...contextClasses],
    }).getAuthorizeUrlAsync(requestId, {});
  }

  check(samlResponse: string, requestId: string): Promise<Assertion> {
    const addressee = { audiences: [this.options.issuer], recipient: this.acsUrl, requestId };
    return checkResponse(samlResponse, this.partnership, addressee);
  }
}
