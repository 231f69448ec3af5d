import { Body, Controller, Get, Post, Query, Req, Res } from '@nestjs/common';
import type { Request, Response } from 'express';
import { Role } from '#config/role';
import { Access } from '#infrastructure/http/access';
import { Browser } from '#infrastructure/http/browser';
import { epochSeconds } from '#protocol/time';
import { localPath } from '../oauth2-client/round-trips.js';
import { Sessions } from '../oauth2-client/sessions.js';
import { LoginForm, type LoginStep } from './login-form.js';

function stepTo(returnTo: unknown): LoginStep {
  return { action: `/login?return_to=${encodeURIComponent(localPath(returnTo))}` };
}

/** Signing in at an authorization server that has users of its own, with no IdP. */
@Controller('login')
@Access('browser')
export class LocalLoginController {
  constructor(
    private readonly browser: Browser,
    private readonly role: Role,
    private readonly form: LoginForm,
    private readonly sessions: Sessions,
  ) {}

  @Get()
  show(@Query('return_to') returnTo: unknown, @Res() response: Response): Promise<void> {
    return this.form.show(response, stepTo(returnTo));
  }

  @Post()
  async submit(
    @Query('return_to') returnTo: unknown,
    @Body() body: unknown,
    @Req() request: Request,
    @Res() response: Response,
  ): Promise<void> {
    const account = await this.form.submit(body, response, stepTo(returnTo));
    if (!account) return;
    const { subject: id, name, email, emailVerified = false, groups } = account;
    const user = {
      issuer: this.role.issuer,
      id,
      name,
      email,
      emailVerified,
      groups,
      signedInAt: epochSeconds(),
      authenticatedAt: epochSeconds(),
      authentication: 'password',
      amr: ['pwd'],
    } as const;
    await this.sessions.start(
      request,
      response,
      { user },
      epochSeconds() + this.role.capabilities.oauth2Server.token.idTokenExpiry,
    );
    this.browser.redirect(response, localPath(returnTo));
  }
}
