import { Controller, Get, Query, Req, Res } from '@nestjs/common';
import type { Request, Response } from 'express';
import { CONSENT_ONLY, USER_IDP } from '#config/conventions';
import { Role } from '#config/role';
import { hasUserIdp } from '#config/schema/capabilities/sign-in';
import { Access } from '#infrastructure/http/access';
import { Browser } from '#infrastructure/http/browser';
import { At } from '#infrastructure/http/endpoints';
import { Pages } from '#infrastructure/http/pages';
import { Problem } from '#protocol/problem';
import { METHODS_PATH } from '../oauth2-client/sessions.js';
import { SignInMethods } from '../oauth2-client/sign-in-methods.js';
import { type Wish, wishIn, wishQuery } from '../oauth2-client/wish.js';

/** Begins the method that is named. With none named, the person chooses. */
@Controller()
@Access('browser')
export class MethodsController {
  constructor(
    private readonly role: Role,
    private readonly methods: SignInMethods,
    private readonly browser: Browser,
    private readonly pages: Pages,
  ) {}

  @Get()
  @At((role) => [METHODS_PATH, ...(hasUserIdp(role) ? [] : ['/login'])])
  async begin(
    @Query() query: Record<string, unknown>,
    @Req() request: Request,
    @Res() response: Response,
  ): Promise<void> {
    const wish = wishIn(query);
    const all = this.offered();
    const names = all.filter((name) => name !== CONSENT_ONLY || wish.returnTo.startsWith('/account'));
    const chosen = query.method ?? (names.length === 1 ? names[0] : undefined);
    if (chosen !== undefined) {
      const name = all.find((each) => each === chosen);
      if (name === undefined) throw new Problem(404, 'not_found', 'There is no such way of signing in here.');
      const url = await this.methods.get(name)?.begin(wish, request, response);
      this.browser.redirect(response, url ?? `/login?${wishQuery(wish)}`);
    } else {
      await this.pages.send(response, 'login-methods', { choices: names.map((name) => this.choice(name, wish)) });
    }
  }

  /** The default comes first, and consent only last, since it opens only the account page. */
  private offered(): string[] {
    const place = (name: string): number =>
      name === CONSENT_ONLY ? 2 : name === this.role.capabilities.signIn.default ? 0 : 1;
    const names = [...(hasUserIdp(this.role) ? [USER_IDP] : []), ...this.methods.names()];
    return names.sort((one, other) => place(one) - place(other));
  }

  private choice(name: string, wish: Wish): object {
    return { label: this.methods.labelOf(name), path: `${METHODS_PATH}?method=${name}&${wishQuery(wish)}` };
  }
}
