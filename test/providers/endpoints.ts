import { now } from '../support/outside-client';
import { Visitor } from '../support/visitor';
import { EMAIL } from './stand-ins';
import { approverOf, isSignedIn, lastRecord, loginUrl, signIn, world } from './world';

async function attempt(method, fields, options = {}) {
  const browser = new Visitor();
  const form = await browser.visit(loginUrl(method));
  return {
    browser,
    page: await browser.submit(form, { username: 'alice', password: 'password123', ...fields }, options),
  };
}

describe('a login endpoint', () => {
  test('signs in a person, as its answer describes them', async () => {
    const { browser } = await signIn('corp');
    expect(world.standIns.calls[0].headers).toMatchObject({
      'x-api-key': 'the-api-key',
      'content-type': 'application/json',
    });
    const approver = await approverOf(browser);
    expect(approver).toMatchObject({
      issuer: `${world.standIns.origin}/corp/login`,
      id: '7',
      name: 'Alice',
      email: EMAIL,
    });
    expect(approver).toMatchObject({ groups: ['buyers'], authentication: 'second-factor', amr: ['pwd', 'mfa'] });
    expect(approver.authenticatedAt).toBeGreaterThan(now() - 60);
  });

  test('links nothing by an email that no field says is verified', async () => {
    const { browser, page } = await signIn('legacy');
    expect([page.status, await approverOf(browser)]).toEqual([200, undefined]);
    expect((await lastRecord('session.started')).user).toBe(`${world.standIns.origin}/legacy/login|alice`);
  });

  test('has the labels, the offer and the link that are configured', async () => {
    const [corp, legacy] = await Promise.all(['corp', 'legacy'].map((name) => new Visitor().visit(loginUrl(name))));
    expect(corp.text).toMatch(
      /Sign in with Example Corp Staff number Password Remember me Sign in Forgot your password/,
    );
    expect(legacy.text).not.toMatch(/Remember|Forgot/);
    expect((await new Visitor().visit(`${world.server}/login/endpoint/github`)).status).toBe(404);
  });

  test.each([
    ['corp', { remember: 'on' }, true],
    ['corp', {}, false],
    ['legacy', { remember: 'on' }, false],
  ])('at %s, %j outlasts the browser: %s', async (method, fields, lasts) => {
    const { page } = await attempt(method, fields, { stopAt: () => true });
    expect([page.status, /_session=[^,]*Expires/.test(page.headers.get('set-cookie'))]).toEqual([303, lasts]);
  });

  test.each(['x","admin":true,"y":"', 'x&realm=admin', '{{password}} $& \\', 'Zoë 名 \u2028'])(
    '%j stays a value',
    async (typed) => {
      for (const method of ['corp', 'legacy']) await attempt(method, { username: typed, password: `${typed}!` });
      const [json, form] = world.standIns.calls.map(({ body }) => body);
      expect(JSON.parse(json)).toEqual({ login: { name: `CORP\\${typed}`, secret: `${typed}!` }, version: 2 });
      expect([...new URLSearchParams(form)]).toEqual([
        ['user', typed],
        ['pw', `${typed}!`],
        ['realm', 'staff'],
      ]);
    },
  );

  const WRONG = [400, /not right/, 'wrong_password'];
  const DOWN = [503, /could not be checked/, 'unavailable'];
  test.each([
    ['another value at the path', 'corp', [200, { code: 12, user: { number: 7 } }], ...WRONG],
    ['no value at the path', 'corp', [200, { user: { number: 7 } }], ...WRONG],
    ['a refusing status', 'corp', [401, { code: 0, user: { number: 7 } }], ...WRONG],
    ['an answer that names nobody', 'legacy', [200, { ok: false }], ...WRONG],
    ['a yes that names nobody', 'corp', [200, { code: 0, note: 'private words' }], ...DOWN],
    ['an error', 'corp', [500, { code: 0, user: { number: 7 }, note: 'private words' }], ...DOWN],
    ['a page in place of JSON', 'legacy', [200, 'private words'], ...DOWN],
    ['a redirect', 'legacy', [307, '', { location: '/corp/login' }], ...DOWN],
    ['too long an answer', 'legacy', [200, { id: 'a', more: 'x'.repeat(1_100_000) }], ...DOWN],
    ['a lost connection', 'legacy', 'hang up', ...DOWN],
  ])('refuses %s', async (username, method, answer, status, text, reason) => {
    world.standIns.next = { answers: { '/login': answer } };
    const { browser, page } = await attempt(method, { username });
    expect([page.status, page.text, await isSignedIn(browser)]).toEqual([status, expect.stringMatching(text), false]);
    expect([(await lastRecord('login.failed')).details, world.standIns.calls.length]).toMatchObject([
      { method, reason },
      1,
    ]);
  });

  test.each([
    ['an empty password', { password: '' }, 400],
    ['a blank name', { username: ' ' }, 400],
    ['a form from elsewhere', { csrf: 'other' }, 403],
  ])('is not asked about %s', async (_what, fields, status) => {
    expect([(await attempt('corp', fields)).page.status, world.standIns.calls]).toEqual([status, []]);
  });

  test('gets five of a burst of guesses at one name, and an outage counts as none', async () => {
    const browser = new Visitor();
    const form = await browser.visit(loginUrl('corp'));
    const guess = async (username) => (await browser.submit(form, { username, password: 'guess' })).status;
    world.standIns.next = { answers: { '/login': [500, {}] } };
    for (let n = 0; n < 6; n++) expect(await guess('carol')).toBe(503);
    world.standIns.next = {};
    const burst = await Promise.all(['carol', 'Carol', 'CAROL', ' carol', 'carol', 'carol', 'carol'].map(guess));
    expect([burst.sort(), await guess('dave')]).toEqual([[400, 400, 400, 400, 400, 429, 429], 400]);
  });
});
