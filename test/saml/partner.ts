import { randomUUID } from 'node:crypto';
import samlify from 'samlify';
import { inSeconds, SAML, tag } from '../support/saml-idp';
import { Visitor } from '../support/visitor';

const { IdentityProvider, SamlLib, ServiceProvider, setSchemaValidator } = samlify;

// samlify will not parse without one, and brings none.
setSchemaValidator({ validate: () => Promise.resolve() });

export const GCM = 'http://www.w3.org/2009/xmlenc11#aes256-gcm';
export const CBC = 'http://www.w3.org/2001/04/xmlenc#aes256-cbc';
export const OAEP = 'http://www.w3.org/2001/04/xmlenc#rsa-oaep-mgf1p';

export const base64 = (xml) => Buffer.from(xml).toString('base64');
export const json = { accept: 'application/json' };

/** Plays `idp` to the service provider under `base`, of which it knows only the metadata. */
export async function partnerOf(idp, base) {
  const metadata = await (await fetch(`${base}/metadata`)).text();
  const sp = ServiceProvider({ metadata });
  const acs = sp.entityMeta.getAssertionConsumerService('post');
  const audience = sp.entityMeta.getEntityID();
  const entity = (settings) => IdentityProvider({ ...idp.settings, ...settings });

  /** Reads the AuthnRequest in a redirect, and checks its signature if the metadata promises one. */
  async function read(url) {
    const octetString = url.search.slice(1).replace(/&Signature=.*/, '');
    const reader = entity({ wantAuthnRequestsSigned: sp.entityMeta.isAuthnRequestSigned() });
    const query = Object.fromEntries(url.searchParams);
    const info = await reader.parseLoginRequest(sp, 'redirect', { query, octetString });
    const id = info.extract.request.id;
    const fields = { audience, recipient: acs, inResponseTo: id };

    const wrap = (content, { issuer = idp.entityId, status = 'Success', reason, ...attributes } = {}) => {
      const code = (name, ...inner) => tag('samlp:StatusCode', { Value: `${SAML}:status:${name}` }, ...inner);
      const usual = { ID: `_${randomUUID()}`, Version: '2.0', IssueInstant: inSeconds(0), Destination: acs };
      return tag(
        'samlp:Response',
        { 'xmlns:samlp': `${SAML}:protocol`, ...usual, InResponseTo: id, ...attributes },
        tag('Issuer', { xmlns: `${SAML}:assertion` }, issuer),
        tag('samlp:Status', {}, code(status, reason ? code(reason) : '')),
        content,
      );
    };
    const unsigned = (changes) => idp.unsigned({ ...fields, ...changes });
    const signed = (changes) => idp.assertion({ ...fields, ...changes });
    return {
      xml: info.samlContent,
      relayState: query.RelayState,
      fields,
      wrap,
      unsigned,
      signed,
      /** A response with a signed assertion. */
      answer: (changes) => wrap(signed(changes)),
    };
  }

  async function encrypt(xml, dataEncryptionAlgorithm = GCM, keyEncryptionAlgorithm = OAEP) {
    const settings = { isAssertionEncrypted: true, dataEncryptionAlgorithm, keyEncryptionAlgorithm };
    return Buffer.from(await SamlLib.encryptAssertion(entity(settings), sp, xml), 'base64').toString();
  }

  /** A browser that has opened `url` and is now at the IdP. */
  async function begin(url, visitor = new Visitor()) {
    const { next } = await visitor.visit(url, { stopAt: ({ hostname }) => hostname !== 'localhost' });
    const request = await read(next);
    /** As from another site: with no cookies. */
    const post = (xml, form = {}) =>
      new Visitor().request(acs, {
        form: { SAMLResponse: base64(xml), RelayState: request.relayState, ...form },
        headers: { ...json, origin: next.origin },
      });
    const finish = async (xml = request.answer()) => {
      const posted = await post(xml);
      if (!posted.next) throw new Error(posted.html);
      return visitor.request(posted.next);
    };
    return { ...request, visitor, post, finish };
  }

  return { metadata, acs, audience, read, begin, encrypt };
}
