import { checkConfig } from '#config/check';
import { configFrom } from '#config/load';
import { samlSignIn } from '#config/schema/capabilities/saml';
import { personOf } from '#capabilities/sign-in/saml/person';
import { checkBearerAssertion } from '#infrastructure/saml/bearer-assertion';
import { samlIssuer } from '#infrastructure/saml/issuer';
import { readPartnership } from '#infrastructure/saml/partnership';
import { startChecks } from '../../dist/apps/cli/start-checks.js';
import { scratchFile } from '../support/oaa';
import { inSeconds, SAML } from '../support/saml-idp';

export function settings({ idp, stranger }) {
  const file = (content) => scratchFile('file', content);
  const read = (given) => readPartnership(samlSignIn.parse(given));
  const federation = `<EntitiesDescriptor xmlns="${SAML}:metadata">${idp.metadata}${stranger.metadata}</EntitiesDescriptor>`;
  const byHand = { 'entity-id': 'x', 'sso-url': 'https://idp.example/sso', certificates: [idp.certificateFile] };

  it.each([
    [{}, /entity-id.*is required/],
    [{ ...byHand, certificates: [] }, /certificates.*is required/],
    [{ ...byHand, 'sso-url': undefined }, /sso-url.*is required/],
    [{ ...byHand, 'sso-url': 'http://idp.example/sso' }, /must be https/],
    [{ ...byHand, metadata: 'idp.xml' }, /certificates.*must be left out/],
    [{ ...byHand, 'service-provider': { certificate: 'sp.pem' } }, /given together/],
  ])('refuses the settings %#', (staff, message) => {
    const config = { callers: { saml: { staff }, 'forward-auth': { callers: ['staff'] } } };
    const roles = { portal: { type: 'resource-server', issuer: 'http://localhost:1', config } };
    expect(() => configFrom({ roles }, {})).toThrow(message);
  });

  it.each([
    ['a missing file', () => ({ metadata: '/no/such.xml' }), 'there is no such file'],
    ['a certificate for metadata', () => ({ metadata: idp.certificateFile }), 'not well-formed'],
    ['metadata for a certificate', () => ({ ...byHand, certificates: [idp.metadataFile] }), 'no certificate in PEM'],
    ["an SP's metadata", () => ({ metadata: file(idp.metadata.replaceAll('IDPSSO', 'SPSSO')) }), 'no SAML 2.0 IdP'],
    ['several IdPs', () => ({ metadata: file(federation) }), 'choose one with entity-id'],
    ["another IdP's metadata", () => ({ metadata: idp.metadataFile, entityId: 'x' }), 'with the entity id x'],
    [
      'only an encryption key',
      () => ({ metadata: file(idp.metadata.replace('"signing"', '"encryption"')) }),
      'no signing',
    ],
    ['no redirect binding', () => ({ metadata: file(idp.metadata.replaceAll('-Redirect', '-POST')) }), 'give sso-url'],
    [
      "a key that is not the certificate's",
      () => ({ ...byHand, serviceProvider: { certificate: idp.certificateFile, privateKey: file(stranger.keys.key) } }),
      'is not the key of',
    ],
  ])('will not start with %s', (_name, given, message) => {
    expect(() => read(given())).toThrow(message);
  });

  it('has `oaa config check` read the files', () => {
    const config = { callers: { saml: { staff: { metadata: idp.certificateFile } } } };
    const roles = { portal: { type: 'resource-server', issuer: 'http://localhost:1', config } };
    const path = scratchFile('oaa.yml', JSON.stringify({ 'open-agent-auth': { roles } }));
    expect(checkConfig(path, {}, {}, startChecks).warnings).toEqual([expect.stringMatching(/staff.*not well-formed/)]);
  });

  it.each([
    ['no signature', (fields) => idp.unsigned(fields), 'is not signed'],
    ['an unknown issuer', (fields) => stranger.assertion(fields), 'not trusted'],
    ["another's key", (fields) => stranger.assertion({ ...fields, issuer: idp.entityId }), 'does not verify'],
    ['the Recipient of a sign-in', (fields) => idp.assertion({ ...fields, recipient: 'acs' }), 'Recipient'],
    ['an end that is past', (fields) => idp.assertion({ ...fields, notOnOrAfter: inSeconds(-40) }), 'expired'],
    [
      'no end at all',
      (fields) =>
        idp.sign(idp.unsigned({ ...fields, notOnOrAfter: null }).replace(/<saml:SubjectConfirmationData.*Data>/, '')),
      'no NotOnOrAfter',
    ],
  ])('refuses a bare assertion with %s', (_name, make, message) => {
    const token = Buffer.from(make({ audience: 'us', recipient: 'token' })).toString('base64url');
    const issuers = [read({ metadata: idp.metadataFile }).idp];
    expect(() => checkBearerAssertion(token, issuers, { audiences: ['us'], recipient: 'token' })).toThrow(message);
  });

  it('reads metadata in UTF-16, and finds an IdP among several', () => {
    const clean = read({ metadata: idp.metadataFile });
    const text = `\uFEFF<?xml version="1.0" encoding="utf-16"?>\r\n${idp.metadata}\r\n`;
    expect(read({ metadata: file(Buffer.from(text, 'utf16le')) })).toEqual(clean);
    expect(read({ metadata: file(federation), entityId: idp.entityId })).toEqual(clean);
  });

  it('counts an email as verified only if the settings say so, and drops text that is out of bounds', () => {
    const addressee = { audiences: ['us'], recipient: 'https://us.example/token' };
    const attributes = { email: 'a@example.com', name: 'two\nlines', groups: ['a', 'b'.repeat(129)] };
    const token = idp.token({ audience: 'us', recipient: addressee.recipient, attributes });
    const assertion = checkBearerAssertion(
      token,
      [samlIssuer(samlSignIn.parse({ metadata: idp.metadataFile }))],
      addressee,
    );
    const personWith = (given) => personOf(assertion, samlSignIn.parse({ ...byHand, ...given }));
    expect(personWith({})).toMatchObject({
      email: 'a@example.com',
      emailVerified: false,
      name: undefined,
      groups: undefined,
    });
    expect(personWith({ emailsVerified: 'true' }).emailVerified).toBe(true);
    expect(() => personWith({ trustEmail: 'true' })).toThrow('unless emails-verified');
  });
}
