import { inSeconds, RSA_SHA1, SAML } from '../support/saml-idp';
import { Visitor } from '../support/visitor';
import { base64, CBC, GCM, json } from './partner';

const problemOf = ({ status, html }) => ({ status, ...JSON.parse(html) });
const withoutSignature = (xml) => xml.replace(/<ds:Signature.*<\/ds:Signature>/s, '');

/** What the assertion consumer service takes and refuses. Sign-in and callers share it. */
export function responses(world) {
  const { idp, stranger, nextIdp } = world;
  const begin = (name = 'keyed') => world.partners[name].begin(world.loginUrl(name));
  const encrypt = (...args) => world.partners.keyed.encrypt(...args);
  const within = (trip, extra) => trip.wrap(trip.signed() + extra);
  const edited = (trip, from, to) => trip.wrap(idp.sign(trip.unsigned().replace(from, to)));

  it.each([
    ['a signed assertion', (t) => t.answer()],
    ['a signed response', (t) => idp.sign(t.wrap(t.unsigned()))],
    ['both signed', (t) => idp.sign(t.answer())],
    ["the IdP's second certificate", (t) => t.wrap(nextIdp.assertion(t.fields))],
    ['SHA-512', (t) => t.answer({ algorithm: 'http://www.w3.org/2001/04/xmldsig-more#rsa-sha512' })],
    ['AES-GCM around a signed assertion', (t) => encrypt(t.answer())],
    ['AES-CBC in a signed response', async (t) => idp.sign(await encrypt(t.wrap(t.unsigned()), CBC))],
    ['a clock that is 20 s ahead', (t) => t.answer({ notBefore: inSeconds(20), authnInstant: inSeconds(20) })],
    ['a byte-order mark and a declaration', (t) => `\uFEFF<?xml version="1.0" encoding="UTF-8"?>\r\n${t.answer()}`],
  ])('takes %s', async (_name, make) => {
    const trip = await begin();
    expect((await trip.finish(await make(trip))).next.pathname).toBe('/account');
    expect(await world.lastSignIn()).toMatchObject({ user: `${idp.entityId}|alice-at-idp` });
  });

  it('reads a NameID whole, though a comment has been put into it', async () => {
    const trip = await begin();
    await trip.finish(trip.answer({ subject: 'admin.example' }).replace('>admin', '>admin<!---->'));
    expect((await world.lastSignIn()).user).toBe(`${idp.entityId}|admin.example`);
  });

  it.each([
    ['no signature', (t) => t.wrap(t.unsigned()), 'is not signed'],
    ["another's key", (t) => t.wrap(stranger.assertion({ ...t.fields, issuer: idp.entityId })), 'does not verify'],
    ['a changed assertion', (t) => t.answer().replace('alice-at-idp', 'admin'), 'does not verify'],
    ['a changed response', (t) => idp.sign(t.wrap(t.unsigned())).replace('alice-at-idp', 'admin'), 'does not verify'],
    ["another's signature around a good one", (t) => stranger.sign(t.answer()), 'does not verify'],
    ['a second assertion', (t) => within(t, t.unsigned({ subject: 'admin' })), 'exactly one assertion'],
    ['no assertion', (t) => idp.sign(t.wrap('')), 'exactly one assertion'],
    [
      'a signature moved to an assertion that holds the signed one',
      (t) => {
        const good = t.signed();
        const advice = `<saml:Advice>${withoutSignature(good)}</saml:Advice></saml:Assertion>`;
        return t.wrap(good.replace('alice-at-idp', 'admin').replace(/<\/saml:Assertion>$/, advice));
      },
      'does not verify',
    ],
    ['SHA-1', (t) => t.answer({ algorithm: RSA_SHA1 }), 'SHA-256 or SHA-512'],
    ['SHA-1 on the response', (t) => idp.sign(t.wrap(t.unsigned()), RSA_SHA1), 'SHA-256 or SHA-512'],
    ['SHA-1 under encryption', (t) => encrypt(t.answer({ algorithm: RSA_SHA1 })), 'SHA-256 or SHA-512'],
    ['encryption in place of a signature', (t) => encrypt(t.wrap(t.unsigned())), 'is not signed'],
    ['AES-CBC that nothing vouches for', (t) => encrypt(t.answer(), CBC), 'must be encrypted with'],
    ['RSA 1.5', async (t) => (await encrypt(t.answer(), GCM)).replace('rsa-oaep-mgf1p', 'rsa-1_5'), 'RSA-OAEP'],
    ['changed cipher text', async (t) => (await encrypt(t.answer())).replace(/CipherValue>/g, '$&AAAA'), 'decrypted'],
    ['another issuer', (t) => t.answer({ issuer: 'https://other.example' }), 'assertion is from another issuer'],
    ["another issuer's response", (t) => t.wrap(t.signed(), { issuer: 'x' }), 'response is from another issuer'],
    ['another audience', (t) => t.answer({ audience: 'https://other.example' }), 'audience'],
    ['no audience', (t) => t.answer({ audience: null }), 'audience'],
    ['another Recipient', (t) => t.answer({ recipient: world.partners.corp.acs }), 'Recipient'],
    ['no Recipient', (t) => t.answer({ recipient: null }), 'Recipient'],
    ['no confirmation data', (t) => edited(t, /<saml:SubjectConfirmationData.*Data>/, ''), 'Recipient'],
    ['another Destination', (t) => t.wrap(t.signed(), { Destination: 'https://other.example' }), 'Destination'],
    ['a signed response without one', (t) => idp.sign(t.wrap(t.unsigned(), { Destination: null })), 'Destination'],
    ['a response to another request', (t) => t.wrap(t.signed(), { InResponseTo: '_1' }), 'response does not answer'],
    ['an assertion for another request', (t) => t.answer({ inResponseTo: '_1' }), 'assertion does not answer'],
    ['an assertion for no request', (t) => t.answer({ inResponseTo: null }), 'assertion does not answer'],
    ['a holder-of-key confirmation', (t) => t.answer({ method: `${SAML}:cm:holder-of-key` }), 'no bearer'],
    ['ended conditions', (t) => t.answer({ notOnOrAfter: inSeconds(-40), confirmedUntil: inSeconds(60) }), 'expired'],
    ['an ended confirmation', (t) => t.answer({ confirmedUntil: inSeconds(-40) }), 'expired'],
    ['a confirmation without end', (t) => t.answer({ confirmedUntil: null }), 'no NotOnOrAfter'],
    ['a start to come', (t) => t.answer({ notBefore: inSeconds(120) }), 'not valid yet'],
    ['a time that is none', (t) => t.answer({ notOnOrAfter: 'tomorrow' }), 'is not a time'],
    ['a sign-in to come', (t) => t.answer({ authnInstant: inSeconds(120) }), 'in the future'],
    ['no sign-in', (t) => edited(t, /<saml:AuthnStatement.*AuthnStatement>/, ''), 'no AuthnStatement'],
    ['an ended session', (t) => t.answer({ sessionNotOnOrAfter: inSeconds(-1) }), 'has ended'],
    ['an unknown condition', (t) => edited(t, '</saml:Conditions>', '<saml:Condition/>$&'), 'not understood'],
    ['a transient NameID', (t) => t.answer({ format: `${SAML}:nameid-format:transient` }), 'transient'],
    ['an empty NameID', (t) => t.answer({ subject: '' }), 'must have one NameID'],
    ['a NameID of two lines', (t) => t.answer({ subject: 'a\nb' }), 'must have one NameID'],
    ['a long NameID', (t) => t.answer({ subject: 'a'.repeat(256) }), 'must have one NameID'],
    ['a DOCTYPE', (t) => `<!DOCTYPE r [<!ENTITY a "b">]>${t.answer()}`, 'DOCTYPE'],
    ['a processing instruction', (t) => t.answer().replace('>alice', '><?x alice?>'), 'processing instruction'],
    ['many bytes', (t) => within(t, `<a>${'a'.repeat(140_000)}</a>`), '128 KiB'],
    ['many nodes', (t) => within(t, `<a>${'<a/>'.repeat(500)}</a>`.repeat(6)), '2500 nodes'],
    ['deep nesting', (t) => within(t, '<a>'.repeat(30) + '</a>'.repeat(30)), 'nested'],
    ['half a document', (t) => t.answer().slice(0, 900), 'not well-formed'],
    ['a bare assertion', (t) => t.signed(), 'not a SAML 2.0 response'],
  ])('refuses %s', async (_name, make, detail) => {
    const trip = await begin();
    const refusal = problemOf(await trip.post(await make(trip)));
    expect(refusal).toMatchObject({ status: 400, code: 'invalid_saml', detail: expect.stringContaining(detail) });
  });

  it('says why the IdP refused, even beside a good assertion', async () => {
    const trip = await begin();
    const refusal = problemOf(
      await trip.post(trip.wrap(trip.signed(), { status: 'Responder', reason: 'AuthnFailed' })),
    );
    expect(refusal).toMatchObject({
      status: 403,
      code: 'access_denied',
      detail: expect.stringContaining('AuthnFailed'),
    });
  });

  it('takes one of several copies of a response, and none under a new request', async () => {
    const [trip, later] = [await begin(), await begin()];
    const assertion = trip.signed();
    const answers = await Promise.all(Array.from({ length: 5 }, () => trip.post(trip.wrap(assertion))));
    expect(answers.map(({ status }) => status).sort()).toEqual([303, 400, 400, 400, 400]);
    expect(problemOf(await later.post(later.wrap(assertion))).detail).toContain('does not answer');
  });

  it("refuses a response that nobody asked for, or that answers another method's request", async () => {
    const [trip, other] = [await begin(), await begin('corp')];
    const unasked = trip.wrap(trip.signed({ inResponseTo: null }), { InResponseTo: null });
    const form = { SAMLResponse: base64(unasked) };
    const answers = [
      await new Visitor().request(trip.fields.recipient, { form, headers: json }),
      await trip.post(trip.answer(), { RelayState: other.relayState }),
    ];
    expect(answers.map((answer) => problemOf(answer).code)).toEqual(['invalid_state', 'invalid_state']);
  });

  it('ends only in the browser that began, and only once', async () => {
    const [first, second] = [await begin(), await begin()];
    const [lured, own] = [await first.post(first.answer()), await second.post(second.answer())];
    expect(lured.headers.getSetCookie()).toEqual([]);
    const codeOf = async (url) => problemOf(await second.visitor.request(url, { headers: json })).code;
    expect(await codeOf(lured.next)).toBe('invalid_state');
    expect(await codeOf(`${own.url}?ticket=${second.relayState}`)).toBe('invalid_state');
    expect((await second.visitor.request(own.next)).status).toBe(303);
    expect(await codeOf(own.next)).toBe('invalid_state');
  });
}
