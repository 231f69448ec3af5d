import { faultsOf, launchChrome } from '../support/chrome';
import { inSeconds, SAML } from '../support/saml-idp';
import { json } from './partner';

export function callers(world) {
  const at = (path) => world.portal + path;
  const cookieOf = (visitor) => visitor.cookies.getCookieString(world.portal);
  const call = (cookie, headers, method = 'GET') => fetch(at('/reports'), { method, headers: { cookie, ...headers } });

  async function session(fields, name = 'staff') {
    const trip = await world.partners[name].begin(at(`/auth/saml/${name}/login`));
    await trip.finish(trip.answer(fields));
    return { visitor: trip.visitor, cookie: await cookieOf(trip.visitor) };
  }

  it('takes Chrome to an IdP on another site, back to the page that it wanted, and out again', async () => {
    const chrome = await launchChrome();
    try {
      const page = await chrome.newPage();
      await page.goto(at('/reports?year=2020'));
      const posting = page.waitForRequest((request) => request.method() === 'POST');
      await page.getByRole('button').click();
      expect(await (await posting).headerValue('cookie')).toBeNull();
      await page.waitForURL(at('/reports?year=2020'));
      expect(await page.textContent('body')).toContain('"x-user-id":"alice-at-idp"');

      await page.goto(at('/auth/saml/staff/logout'));
      expect(await faultsOf(page)).toEqual([]);
      await page.getByRole('button', { name: 'Sign out' }).click();
      await page.getByRole('heading', { name: 'You are signed out' }).waitFor();
      await page.goto(at('/reports'));
      expect(new URL(page.url()).hostname).toBe('127.0.0.1');
    } finally {
      await chrome.close();
    }
  });

  it('tells the upstream who is calling, and keeps the cookie from it', async () => {
    const { cookie } = await session({ attributes: { memberOf: ['sales', 'emea'], other: 'x' } });
    const seen = await (await call(cookie)).json();
    expect(seen).toMatchObject({ 'x-user-id': 'alice-at-idp', 'x-auth-method': 'saml' });
    expect(seen['x-auth-claim-groups']).toBe('sales,emea');
    expect(seen.cookie).toBeUndefined();
  });

  it('answers a proxy at /auth, and sends a browser without a session to sign in', async () => {
    const original = { 'x-forwarded-method': 'GET', 'x-forwarded-uri': '/wiki?page=1', accept: 'text/html' };
    const ask = (cookie) => fetch(at('/auth'), { headers: { ...original, cookie }, redirect: 'manual' });
    const known = await ask((await session()).cookie);
    expect([known.status, known.headers.get('x-user-id')]).toEqual([200, 'alice-at-idp']);
    const trip = await world.partners.staff.begin((await ask('')).headers.get('location'));
    expect((await trip.finish()).next.href).toBe(at('/wiki?page=1'));
  });

  it.each(['https://other.example/', '//other.example', '/\\other.example', '@other.example', '/\t/other.example'])(
    'does not return to %j',
    async (target) => {
      const trip = await world.partners.staff.begin(
        at(`/auth/saml/staff/login?return_to=${encodeURIComponent(target)}`),
      );
      expect((await trip.finish()).next.href).toBe(at('/'));
    },
  );

  it("refuses a POST from another site's page", async () => {
    const { cookie } = await session();
    const statusFrom = async (origin) => (await call(cookie, { origin }, 'POST')).status;
    expect([await statusFrom(world.portal), await statusFrom('https://other.example')]).toEqual([200, 403]);
  });

  it("refuses no session, a made-up one, and another method's", async () => {
    const { cookie } = await session({ attributes: { uid: 'u1' } }, 'byUid');
    const given = ['', cookie.replace(/saml_byUid=[^;]*/, 'saml_staff=x'), cookie.replace('saml_byUid', 'saml_staff')];
    for (const each of given) expect((await call(each, json)).status).toBe(401);
  });

  it.each([
    ['its own lifetime', 7200, 1800],
    ['SessionNotOnOrAfter', 600, 600],
  ])('ends a session with %s, if that comes first', async (_name, granted, expected) => {
    const rows = () => world.platform.sql(`SELECT id, expires_at FROM oaa_sealed_records WHERE role = 'portal'`);
    const earlier = new Set((await rows()).map(({ id }) => id));
    const start = Date.now();
    const { cookie } = await session({ sessionNotOnOrAfter: inSeconds(granted) });
    const [{ id, expires_at }] = (await rows()).filter((row) => !earlier.has(row.id));
    expect(Math.round((expires_at - start) / 60_000)).toBe(expected / 60);
    expect((await call(cookie)).status).toBe(200);
    await world.platform.sql(`UPDATE oaa_sealed_records SET expires_at = now() - interval '1 s' WHERE id = $1`, [id]);
    expect((await call(cookie)).status).toBe(401);
  });

  it('forgets a session at sign-out, which only our own form can ask for', async () => {
    const { visitor, cookie } = await session();
    const logout = at('/auth/saml/staff/logout');
    expect((await visitor.request(logout, { form: {} })).status).toBe(403);
    expect((await call(cookie)).status).toBe(200);
    await visitor.submit(await visitor.request(logout), {});
    expect((await call(cookie)).status).toBe(401);
  });

  it.each([
    ['one value, beside a transient NameID', ['u1'], 303],
    ['no value', [], 400],
    ['two values', ['u1', 'u2'], 400],
  ])('answers a subject attribute with %s', async (_name, uid, status) => {
    const trip = await world.partners.byUid.begin(at('/auth/saml/byUid/login'));
    const answer = trip.answer({ format: `${SAML}:nameid-format:transient`, attributes: { uid } });
    expect((await trip.post(answer)).status).toBe(status);
  });

  it('refuses a claim that it could not pass on whole', async () => {
    const trip = await world.partners.staff.begin(at('/auth/saml/staff/login'));
    expect((await trip.post(trip.answer({ attributes: { memberOf: 'a\nb' } }))).html).toContain('value of memberOf');
  });
}
