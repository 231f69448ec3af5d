import { Injectable } from '@nestjs/common';
import type { Response } from 'express';
import { z } from 'zod';
import { Role } from '#config/role';
import { type Page, Pages } from '#infrastructure/http/pages';
import { parse, Problem } from '#protocol/problem';
import { PasswordLogin } from './password-login.js';
import type { Account } from './user-registry.js';

const fields = z.object({ username: z.string().max(256), password: z.string().max(1024) });

export interface LoginStep {
  /** Where the form posts to. */
  readonly action: string;
  readonly client?: { readonly clientId: string; readonly clientName?: string };
}

/** The login page, and what becomes of its form. */
@Injectable()
export class LoginForm {
  private readonly page?: Page;

  constructor(
    private readonly role: Role,
    private readonly passwords: PasswordLogin,
    private readonly pages: Pages,
  ) {
    const { enabled, template } = role.capabilities.userAuthentication.loginPage;
    this.page = template === undefined ? (enabled ? 'login' : undefined) : pages.load(template);
  }

  show(response: Response, { action, client }: LoginStep, state = {}, status = 200): Promise<void> {
    const { showDemoUsers, demoUsers = '', ...texts } = this.role.capabilities.userAuthentication.loginPage;
    const accounts = (showDemoUsers ? demoUsers.split(';') : []).filter(Boolean).map((pair) => pair.split(/:(.*)/, 2));
    const data = { ...texts, accounts, action: this.role.basePath + action, application: client?.clientName, ...state };
    return this.pages.send(response, this.requirePage(), data, status);
  }

  /** Gives the account. If the attempt fails it shows the page again, and gives nothing. */
  async submit(body: unknown, response: Response, step: LoginStep): Promise<Account | undefined> {
    this.requirePage();
    const { username, password } = parse(fields, body);
    const result = await this.passwords.attempt(username, password, step.client?.clientId);
    if (result.outcome === 'success') return result.account;
    if (result.outcome === 'wrong') {
      await this.show(response, step, { username, error: 'The username or password is not right.' }, 400);
    } else {
      const error = `Too many wrong passwords. Try again in ${result.seconds} second${result.seconds > 1 ? 's' : ''}.`;
      await this.show(response.set('Retry-After', String(result.seconds)), step, { username, error }, 429);
    }
    return undefined;
  }

  private requirePage(): Page {
    if (!this.page) throw new Problem(404, 'not_found', 'the login page is switched off, and no template replaces it');
    return this.page;
  }
}
