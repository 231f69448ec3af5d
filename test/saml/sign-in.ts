import { decodeJwt } from 'jose';
import { OutsideClient } from '../support/outside-client';
import { inSeconds, SAML } from '../support/saml-idp';

export const MFA = 'https://refeds.org/profile/mfa';

export function signIn(world) {
  const begin = (name, query) => world.partners[name].begin(world.loginUrl(name, query));

  /** The consent page of a proposal by Alice, after she has signed in at `corp` with this assertion. */
  async function consent(fields) {
    const client = await new OutsideClient(world.platform).signIn();
    const proposal = await client.propose();
    const trip = await world.partners.corp.begin(proposal.url, client.browser);
    const page = await client.browser.visit((await trip.finish(trip.answer(fields))).next);
    return { client, proposal, page };
  }

  it.each([
    ['an attribute', { attributes: { mail: 'alice@example.com' } }],
    ['the NameID', { subject: 'alice@example.com', format: 'urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress' }],
  ])('leads to a grant, with the email in %s', async (_name, fields) => {
    const authnInstant = inSeconds(-600);
    const { client, proposal, page } = await consent({ ...fields, authnInstant, contextClass: MFA });
    const tokens = await proposal.redeem((await client.browser.submit(page, { action: 'approve' })).next);
    expect(decodeJwt(tokens.access_token)).toMatchObject({
      acr: 'second-factor',
      amr: ['mfa'],
      auth_time: Math.floor(Date.parse(authnInstant) / 1000),
    });
  });

  it("does not let someone else approve Alice's proposal", async () => {
    const { page } = await consent({ subject: 'bob-at-idp', attributes: { mail: 'bob@example.com' } });
    expect(page.status).toBe(403);
    expect(page.html).not.toContain('value="approve"');
  });

  it.each([
    ['', false, false],
    ['&prompt=login', true, false],
    ['&max_age=60', true, false],
    ['&acr_values=second-factor', false, true],
  ])('asks the IdP for what "%s" wishes', async (query, isForced, asksForClass) => {
    const { xml } = await begin('corp', query);
    expect(xml.includes('ForceAuthn="true"')).toBe(isForced);
    expect(xml.includes('RequestedAuthnContext') && xml.includes(`>${MFA}<`)).toBe(asksForClass);
  });

  it.each([
    [`${SAML}:ac:classes:PasswordProtectedTransport`, ['pwd']],
    [`${SAML}:ac:classes:Kerberos`, []],
  ])('reports %s as it is, though a second factor was asked for', async (contextClass, amr) => {
    const trip = await begin('corp', '&acr_values=second-factor');
    await trip.finish(trip.answer({ contextClass }));
    expect((await world.lastSignIn()).details).toMatchObject({ method: 'corp', acr: 'password', amr });
  });

  it('makes an operator of someone in a group', async () => {
    const statusWith = async (groups) => {
      const trip = await begin('corp');
      await trip.finish(trip.answer({ attributes: { groups } }));
      return (await trip.visitor.request(`${world.platform.server}/admin`)).status;
    };
    expect([await statusWith(['staff', 'admins']), await statusWith(['staff'])]).toEqual([200, 403]);
  });

  it('publishes the entity id, NameID format and certificate that it is given', async () => {
    const { corp, keyed } = world.partners;
    expect(corp.audience).toBe(`${world.platform.server}/login/saml/corp/metadata`);
    expect(corp.metadata).not.toMatch(/KeyDescriptor|NameIDFormat/);
    expect(keyed.audience).toBe('urn:example:approvals');
    expect(keyed.metadata).toMatch(/AuthnRequestsSigned="true".*use="signing".*use="encryption"/s);
    expect(keyed.metadata).not.toContain('PRIVATE');
    expect((await begin('keyed')).xml).toContain(`Format="${SAML}:nameid-format:persistent"`);
    expect((await fetch(`${world.platform.server}/login/saml/constructor/metadata`)).status).toBe(404);
  });
}
