import { cookiesOf } from '../generated/page-plans';
import { sendPlan, trial } from '../generated/trials';
import { jsonText } from '../generated/wire';
import { formOf } from '../support/visitor';
import { Person, SecurityKey } from './support';

/** The sign-in page of an authorization server with users of its own, and passkeys that are real but for one thing. */
export function generatedSuite(site) {
  async function submitting(person, page, fields) {
    const { action, hidden } = formOf(page);
    const [query, cookies] = [Object.fromEntries(action.searchParams), await cookiesOf(person, action)];
    return { headers: { accept: 'text/html' }, query, cookies, form: { csrf: hidden.csrf, ...fields } };
  }
  const at = (issuer, route, plan) => ({ issuer, route, plan, log: () => '' });

  trial("an authorization server's own sign-in page", 2, () =>
    at(site.server, 'GET /login', () => ({
      query: { return_to: '/', prompt: 'login', acr_values: 'second-factor', max_age: '60' },
    })),
  );

  trial('a password at an authorization server', 3, async () => {
    const person = new Person(site.server, 'bob');
    const plan = await submitting(person, await person.visit(`${site.server}/login`), {
      username: 'bob',
      password: 'password123',
    });
    // After five wrong passwords a name has to wait.
    const send = (changed) =>
      site.sql('DELETE FROM oaa_login_failures').then(() => sendPlan(site.server, 'POST /login', changed));
    return { ...at(site.server, 'POST /login', () => plan), send };
  });

  trial('a new passkey', 3, async () => {
    const person = await site.newPerson();
    return at(person.issuer, 'POST /login/security', async () => {
      await site.sql(`DELETE FROM oaa_second_factors WHERE subject = $1`, [person.subject]);
      const page = await person.visitAs(person.username, person.security);
      return submitting(person, page, {
        do: 'add-passkey',
        name: 'Laptop',
        passkey: jsonText(JSON.parse(new SecurityKey().create(page))),
      });
    });
  });

  trial('signing in with a passkey', 4, async () => {
    const owner = await site.newPerson();
    const { key } = await owner.addPasskey();
    return at(owner.issuer, 'POST /login', async () => {
      const person = owner.elsewhere();
      const page = await person.visit(`${owner.issuer}/login`);
      return submitting(person, page, { passkey: jsonText(JSON.parse(key.get(page))) });
    });
  });
}
