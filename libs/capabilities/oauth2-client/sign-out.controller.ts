import { Controller, Get, Optional, Post, Req, Res } from '@nestjs/common';
import type { Request, Response } from 'express';
import { Role } from '#config/role';
import { Access } from '#infrastructure/http/access';
import { Browser } from '#infrastructure/http/browser';
import { At } from '#infrastructure/http/endpoints';
import { Pages } from '#infrastructure/http/pages';
import { oauthPaths } from '../oauth2-server/paths.js';
import { Sessions } from './sessions.js';
import { SignIn } from './sign-in.js';

@Controller()
@Access('browser')
export class SignOutController {
  constructor(
    private readonly browser: Browser,
    private readonly role: Role,
    private readonly sessions: Sessions,
    private readonly pages: Pages,
    @Optional() private readonly idp?: SignIn,
  ) {}

  @Get()
  @At((role) => oauthPaths(role).logout)
  async confirm(@Req() request: Request, @Res() response: Response): Promise<void> {
    await this.pages.send(response, 'logout', {
      staysElsewhere: (await this.sessions.current(request))?.user.method !== undefined,
      action: oauthPaths(this.role).logout,
      fields: { csrf: String(response.locals.csrfToken) },
    });
  }

  @Post()
  @At((role) => oauthPaths(role).logout)
  async signOut(@Req() request: Request, @Res() response: Response): Promise<void> {
    const isElsewhere = (await this.sessions.current(request))?.wasAtUserIdp === false;
    await this.sessions.end(request, response);
    this.browser.redirect(response, (isElsewhere ? undefined : await this.idp?.signOutUrl()) ?? '/');
  }
}
