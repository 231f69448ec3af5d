import { authorizationUrl } from '../directory/support';
import { formOf } from '../support/visitor';
import { asksForPassword, CLIENT, codesOn, keyOn, Person, STEP_UP, totp } from './support';

export function codeSuite(site) {
  test('a password alone gives a token that says so', async () => {
    const person = await site.newPerson();
    expect(await person.claims(await person.authorize())).toMatchObject({
      acr: 'password',
      amr: ['pwd'],
      auth_time: expect.any(Number),
    });
  });

  test.each(['directory', 'app'])(
    "a user of the %s is asked for their app's code, with no session until then",
    async (from) => {
      const owner = from === 'app' ? new Person(site.asUserIdp, 'zoe') : await site.newPerson();
      const { key, codes } = await owner.addApp();
      expect(new Set(codes).size).toBe(10);
      const person = owner.elsewhere();
      const asked = await person.authorize();
      expect((await person.authorize({ prompt: 'none' })).next.searchParams.get('error')).toBe('login_required');
      expect(asksForPassword(await person.visit(person.security))).toBe(true);
      const claims = await person.claims(await person.submit(asked, { code: totp(key, 1) }));
      expect(claims).toMatchObject({ acr: 'second-factor', amr: ['pwd', 'otp', 'mfa'] });
    },
  );

  test('neither the key nor a recovery code is stored or recorded as it is', async () => {
    const { key, codes } = await (await site.newPerson()).addApp();
    const rows = await site.sql(`SELECT f::text, encode(sealed, 'escape') FROM oaa_second_factors f`);
    const stored = JSON.stringify([rows, await site.sql('SELECT body FROM oaa_audit_records')]);
    for (const secret of [key, codes[0], codes[0].replaceAll('-', '')]) expect(stored).not.toContain(secret);
  });

  describe('after the password', () => {
    let owner, app, others;
    beforeAll(async () => {
      [owner, others] = [await site.newPerson(), await (await site.newPerson()).addApp()];
      app = await owner.addApp();
    });

    test.each(
      [
        ['the code that set the app up', () => ({ code: app.used }), 'not right'],
        ['a code from too far ahead', () => ({ code: totp(app.key, 3) }), 'not right'],
        ["someone else's recovery code", () => ({ code: others.codes[0] }), 'not right'],
        ['digits of another script', () => ({ code: '１２３４５６' }), 'not right'],
        ['a passkey that is no JSON', () => ({ passkey: '{' }), 'not valid'],
        ['an unknown ticket', () => ({ code: app.codes[0], ticket: 'other' }), 'Start again'],
        ['going on without', () => ({ do: 'skip' }), 'One more step', 200],
        ['setting up another app', () => ({ do: 'show-totp' }), 'One more step', 200],
      ].map((row) => (row.length === 3 ? [...row, 400] : row)),
    )('%s is refused', async (_, fields, said, status) => {
      const person = owner.elsewhere();
      const page = await person.post(await person.authorize(), fields());
      expect([page.status, page.text]).toEqual([status, expect.stringContaining(said)]);
    });

    test('a ticket is no good in another browser, nor at another form', async () => {
      const [one, other] = [owner.elsewhere(), owner.elsewhere()];
      const { ticket } = formOf(await one.visitAs(owner.username, `${owner.issuer}/login`)).hidden;
      for (const [person, path] of [
        [other, '/login'],
        [one, '/login/security'],
      ]) {
        const page = await person.post(await person.visit(owner.issuer + path), { ticket, code: app.codes[0] });
        expect(page.text).toContain('Start again');
      }
    });

    test('a recovery code works once, however it is typed, and not after renewal', async () => {
      const use = async (code, person = owner.elsewhere()) =>
        (await person.submit(await person.authorize(), { code })).status;
      expect(await use(app.codes[0].toUpperCase().replaceAll('-', ' '))).toBe(303);
      expect(await use(app.codes[0])).toBe(400);
      const list = await owner.visit(owner.security);
      expect(list.text).toContain('9 left');
      const renewed = codesOn(await owner.post(list, { do: 'renew-codes' }));
      expect([await use(app.codes[1]), await use(renewed[1])]).toEqual([400, 303]);
      expect(await site.recordsOf(owner)).toEqual(
        expect.arrayContaining(['factor.added', 'login.challenged', 'factor.failed', 'factor.codes_renewed']),
      );
    });
  });

  test('guesses are slowed down, and the password does not clear the count', async () => {
    const owner = await site.newPerson();
    const { key } = await owner.addApp();
    const person = owner.elsewhere();
    const asked = await person.authorize();
    const guesses = await Promise.all(Array.from({ length: 6 }, () => person.submit(asked, { code: totp(key, 9) })));
    expect(guesses.map(({ status }) => status).sort()).toEqual([400, 400, 400, 400, 400, 429]);
    await site.sql(`UPDATE oaa_login_failures SET retry_at = now() + interval '1 minute' WHERE failures = 5`);
    const late = await person.submit(await person.authorize(), { code: totp(key, 1) });
    expect([late.status, late.headers.has('retry-after')]).toEqual([429, true]);
  });

  test('a wrong code sets nothing up, and the same key is shown again', async () => {
    const person = await site.newPerson();
    const setup = await person.post(await person.visitAs(person.username, person.security), { do: 'show-totp' });
    const again = await person.submit(setup, { code: totp(keyOn(setup), 5) });
    expect([again.status, keyOn(again)]).toEqual([400, keyOn(setup)]);
    expect((await person.submit(setup, { setup: 'AAAA', code: '123456' })).text).toContain('Start again');
    expect((await person.visit(person.security)).text).toContain('You have none');
  });

  test('a password session is stepped up without the password, and cannot change factors before that', async () => {
    const person = await site.newPerson();
    await person.authorize();
    const list = await person.visit(person.security);
    const { key } = await person.elsewhere().addApp();
    expect((await person.post(list, { do: 'renew-codes' })).text).toContain('One more step');
    const silent = await person.authorize({ ...STEP_UP, prompt: 'none' });
    expect(silent.next.searchParams.get('error')).toBe('login_required');
    const asked = await person.visit(authorizationUrl(person.issuer, CLIENT, STEP_UP));
    expect((await person.claims(await person.submit(asked, { code: totp(key, 1) }))).acr).toBe('second-factor');
    expect((await person.claims(await person.authorize({ ...STEP_UP, max_age: 600 }))).acr).toBe('second-factor');
    for (const wish of [{ prompt: 'login' }, { max_age: 0 }])
      expect(asksForPassword(await person.visit(authorizationUrl(person.issuer, CLIENT, wish)))).toBe(true);
  });

  test('someone with no factor may go on without, or set one up on the way', async () => {
    const person = await site.newPerson();
    const without = await person.post(await person.authorize(STEP_UP), { do: 'skip' });
    expect((await person.claims(without)).acr).toBe('password');
    const claims = JSON.stringify({ id_token: { acr: { essential: true, value: 'second-factor' } } });
    const unmet = await person.post(await person.authorize({ claims }), { do: 'skip' });
    expect(unmet.next.searchParams.get('error')).toBe('unmet_authentication_requirements');
    const { shown } = await person.addApp(await person.authorize(STEP_UP));
    expect((await person.claims(await person.submit(shown, {}))).amr).toEqual(['pwd', 'otp', 'mfa']);
  });

  test('an offer that was left open cannot get round a factor that was added since', async () => {
    const person = await site.newPerson();
    const offer = await person.authorize(STEP_UP);
    await person.elsewhere().addApp();
    expect((await person.post(offer, { do: 'skip' })).text).toContain('Start again');
  });

  test('an old sign-in changes no factors, and is too old for max_age', async () => {
    const person = await site.newPerson();
    const list = await person.visitAs(person.username, person.security);
    await site.ageSession(person, 1000);
    expect((await person.post(list, { do: 'show-totp' })).text).toContain('Nothing was changed');
    for (const wish of [STEP_UP, { max_age: 600 }])
      expect(asksForPassword(await person.visit(authorizationUrl(person.issuer, CLIENT, wish)))).toBe(true);
  });

  test('removing the last factor takes the recovery codes with it', async () => {
    const person = await site.newPerson();
    await person.addApp();
    expect((await person.submit(await person.visit(person.security), {})).text).toContain('last second factor');
    expect((await site.api.get(`/users/${person.subject}/factors`)).body).toEqual({ factors: [], recoveryCodes: 0 });
    expect((await person.claims(await person.authorize())).acr).toBe('password');
    expect(await site.recordsOf(person)).toContain('factor.removed');
  });

  test('an authorization server with users of its own honours the same wishes', async () => {
    const person = new Person(site.server, 'alice');
    const login = (query) => `${site.server}/login?return_to=/account&${query}`;
    const offer = await person.visitAs('alice', login('acr_values=second-factor'));
    expect((await person.post(offer, { do: 'skip' })).url.pathname).toBe('/account');
    const { key } = await person.elsewhere().addApp();
    const asked = await person.visit(login('acr_values=second-factor'));
    expect((await person.submit(asked, { code: totp(key, 1) })).url.pathname).toBe('/account');
    expect(await site.localUser(person)).toMatchObject({ authentication: 'second-factor', amr: ['pwd', 'otp', 'mfa'] });
    expect((await person.visit(login('acr_values=second-factor&max_age=600'))).url.pathname).toBe('/account');
    for (const query of ['acr_values=second-factor&prompt=login', 'max_age=0'])
      expect(asksForPassword(await person.visit(login(query)))).toBe(true);
  });
}
