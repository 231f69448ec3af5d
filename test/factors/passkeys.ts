import { authorizationUrl } from '../directory/support';
import { faultsOf, launchChrome } from '../support/chrome';
import { CLIENT, FLAGS, SecurityKey } from './support';

export function passkeySuite(site) {
  const loginPage = (person) => person.visit(authorizationUrl(person.issuer, CLIENT));
  const refusal = (said) => ({ status: 400, text: expect.stringContaining(said) });

  test('in Chrome a passkey is added, and then used after the password and without it', async () => {
    const person = await site.newPerson();
    const chrome = await launchChrome();
    try {
      const page = await chrome.newPage();
      const cdp = await page.context().newCDPSession(page);
      await cdp.send('WebAuthn.enable');
      const abilities = { hasResidentKey: true, hasUserVerification: true, isUserVerified: true };
      await cdp.send('WebAuthn.addVirtualAuthenticator', {
        options: { protocol: 'ctap2', transport: 'internal', ...abilities },
      });
      const press = (name, role = 'button') =>
        Promise.all([page.waitForEvent('load'), page.getByRole(role, { name }).click()]);
      const givePassword = async () => {
        await page.getByLabel('Username').fill(person.username);
        await page.getByLabel('Password').fill('password123');
        await press('Sign in');
      };

      await page.goto(person.issuer);
      await press('Manage your second factors', 'link');
      await givePassword();
      await page.getByLabel('Name for the passkey').fill('<b>Laptop');
      await press('Add a passkey');
      await press('I have saved them', 'link');
      expect(await page.getByRole('listitem').first().innerText()).toContain('Passkey <b>Laptop');
      expect(await faultsOf(page)).toEqual([]);

      for (const before of [givePassword, () => undefined]) {
        await page.context().clearCookies();
        await page.goto(person.security);
        await before();
        await press('Use a passkey');
        expect(await page.getByRole('heading', { level: 1 }).innerText()).toBe('Second factors');
      }
    } finally {
      await chrome.close();
    }
  });

  describe('a passkey', () => {
    let owner, key, others;
    beforeAll(async () => {
      owner = await site.newPerson();
      [{ key }, { key: others }] = [await owner.addPasskey(), await (await site.newPerson()).addPasskey()];
    });

    test('alone is a second factor, and after a password needs no PIN', async () => {
      const [one, other] = [owner.elsewhere(), owner.elsewhere()];
      const [page, asked] = [await loginPage(one), await other.authorize()];
      const claims = await one.claims(await one.post(page, { passkey: key.get(page) }));
      expect(claims).toMatchObject({ sub: owner.subject, acr: 'second-factor', amr: ['hwk', 'user', 'mfa'] });
      const second = await other.post(asked, { passkey: key.get(asked, { flags: FLAGS.present }) });
      expect((await other.claims(second)).amr).toEqual(['pwd', 'hwk', 'user', 'mfa']);
    });

    test.each([
      ['no user verification', () => ({ flags: FLAGS.present }), 'asked for no PIN'],
      ['nobody present', () => ({ flags: FLAGS.verified }), 'not valid'],
      ['another origin', () => ({ origin: site.asUserIdp }), 'not valid'],
      ['another relying party', () => ({ rpId: 'example.com' }), 'not valid'],
      ['the wrong type', () => ({ type: 'webauthn.create' }), 'not valid'],
      ['another key', () => ({ pair: others.pair }), 'not valid'],
      ['an unknown id', () => ({ id: new SecurityKey().id }), 'not one of yours'],
      ["another user's handle", () => ({ userHandle: others.userHandle }), 'not one of yours'],
      ['no user handle', () => ({ userHandle: null }), 'not one of yours'],
      ['a made-up challenge', () => ({ challenge: 'AAAA' }), 'expired or was used'],
      ['a counter that has not risen', () => ({ counter: 1 }), 'may be a copy'],
      ['a counter back at zero', () => ({ counter: 0 }), 'may be a copy'],
    ])('with %s is refused', async (_, changes, said) => {
      const person = owner.elsewhere();
      const page = await loginPage(person);
      expect(await person.post(page, { passkey: key.get(page, changes()) })).toMatchObject(refusal(said));
    });

    test("is refused with another browser's challenge, and after another person's password", async () => {
      const [one, other] = [owner.elsewhere(), owner.elsewhere()];
      const [mine, theirs] = [await one.visit(`${one.issuer}/login`), await other.visit(`${one.issuer}/login`)];
      expect(await one.post(mine, { passkey: key.get(theirs) })).toMatchObject(refusal('expired or was used'));
      const asked = await one.authorize();
      expect(await one.post(asked, { passkey: others.get(asked) })).toMatchObject(refusal('not one of yours'));
    });

    test.each([
      ['for another origin', () => [undefined, { origin: site.asUserIdp }], 'not valid'],
      ['with a made-up challenge', () => [undefined, { challenge: 'AAAA' }], 'expired or was used'],
      ['with an attestation that was not asked for', () => [undefined, { fmt: 'android-key' }], 'not valid'],
      ["under the id of someone else's", () => [Object.assign(new SecurityKey(), { id: others.id })], 'already set up'],
    ])('is not added %s', async (_, given, said) => {
      expect((await owner.addPasskey(...given())).shown).toMatchObject(refusal(said));
    });

    test('does not let a disabled user in', async () => {
      await site.api.post(`/users/${owner.subject}/disable`);
      const person = owner.elsewhere();
      const page = await loginPage(person);
      expect(await person.post(page, { passkey: key.get(page) })).toMatchObject(refusal('cannot sign in'));
    });
  });

  test('a synced passkey counts nothing, so only its challenge stops a second use', async () => {
    const synced = { counter: 0, flags: FLAGS.present | FLAGS.verified | FLAGS.synced };
    const owner = await site.newPerson();
    const { key } = await owner.addPasskey(undefined, synced);
    const person = owner.elsewhere();
    const page = await person.visit(`${person.issuer}/login`);
    const passkey = key.get(page, synced);
    const answers = await Promise.all([1, 2, 3].map(() => person.post(page, { passkey })));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 400, 400]);
    expect((await person.claims(await person.authorize())).amr).toEqual(['swk', 'user', 'mfa']);
  });
}
