import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { Role } from '#config/role';
import { type Page, Pages } from '#infrastructure/http/pages';
import { parse, Problem } from '#protocol/problem';
import { Passkeys } from './factors/passkeys.js';
import { formOf, type LoginStep, passwordLogin, SECURITY_PATH, type SignedIn } from './login.js';
import { PasswordLogin } from './password-login.js';
import { waitText } from './throttle.js';

const fields = z.object({ username: z.string().max(256), password: z.string().max(1024) });

/** The login page, and what becomes of its form. */
@Injectable()
export class LoginForm {
  private readonly page?: Page;

  constructor(
    private readonly role: Role,
    private readonly passwords: PasswordLogin,
    private readonly passkeys: Passkeys,
    private readonly pages: Pages,
  ) {
    const { enabled, template } = role.capabilities.userAuthentication.loginPage;
    this.page = template === undefined ? (enabled ? 'login' : undefined) : pages.load(template);
  }

  async show(step: LoginStep, state = {}, status = 200): Promise<undefined> {
    const { loginPage, secondFactors } = this.role.capabilities.userAuthentication;
    const { showDemoUsers, demoUsers = '', ...texts } = loginPage;
    const accounts = (showDemoUsers ? demoUsers.split(';') : []).filter(Boolean).map((pair) => pair.split(/:(.*)/, 2));
    const factors = secondFactors.enabled && {
      passkey: await this.passkeys.requestOptions(step),
      // An IdP has this link on its home page.
      securityPath: this.role.type === 'authorization-server' && step.action !== SECURITY_PATH && SECURITY_PATH,
    };
    const data = { ...texts, accounts, ...formOf(this.role, step), ticket: undefined, ...factors, ...state };
    await this.pages.send(step.response, this.requirePage(), data, status);
  }

  /** If the attempt fails it shows the page again, and gives nothing. */
  async submit(step: LoginStep, body: unknown): Promise<SignedIn | undefined> {
    this.requirePage();
    const { username, password } = parse(fields, body);
    const result = await this.passwords.attempt(username, password, step.client?.clientId);
    if (result.outcome === 'success') return { account: result.value, login: passwordLogin(result.value.subject) };
    if (result.outcome === 'wrong')
      return this.show(step, { username, error: 'The username or password is not right.' }, 400);
    step.response.set('Retry-After', String(result.seconds));
    return this.show(step, { username, error: waitText('passwords', result.seconds) }, 429);
  }

  requirePage(): Page {
    if (!this.page) throw new Problem(404, 'not_found', 'the login page is switched off, and no template replaces it');
    return this.page;
  }
}
