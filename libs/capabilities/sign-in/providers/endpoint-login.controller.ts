import { Body, Controller, Get, Param, Post, Query, Req, Res } from '@nestjs/common';
import type { Request, Response } from 'express';
import { z } from 'zod';
import { Role } from '#config/role';
import { Access } from '#infrastructure/http/access';
import { Browser } from '#infrastructure/http/browser';
import { Pages } from '#infrastructure/http/pages';
import { parse } from '#protocol/problem';
import { localPath } from '../../oauth2-client/round-trips.js';
import { SignInMethods } from '../../oauth2-client/sign-in-methods.js';
import { waitText } from '../../user-authentication/throttle.js';
import { ENDPOINT_FORMS, EndpointLogins, formPath } from './endpoint-logins.js';

const fields = z.object({
  username: z.string().max(256),
  password: z.string().max(1024),
  remember: z.string().optional(),
});

const WRONG = 'The username or password is not right.';
const DOWN = 'Your password could not be checked, because the sign-in service is not working. Try again in a moment.';

/** Our form in front of an organisation's login endpoint. */
@Controller(`${ENDPOINT_FORMS}/:name`)
@Access('browser')
export class EndpointLoginController {
  constructor(
    private readonly role: Role,
    private readonly browser: Browser,
    private readonly pages: Pages,
    private readonly logins: EndpointLogins,
    private readonly methods: SignInMethods,
  ) {}

  @Get()
  show(@Param('name') name: string, @Query('return_to') returnTo: unknown, @Res() response: Response): Promise<void> {
    return this.form(response, name, returnTo);
  }

  @Post()
  async submit(
    @Param('name') name: string,
    @Query('return_to') returnTo: unknown,
    @Body() body: unknown,
    @Req() request: Request,
    @Res() response: Response,
  ): Promise<void> {
    const { rememberSeconds } = this.logins.settingsOf(name).page;
    const { username, password, remember } = parse(fields, body);
    const again = (status: number, error: string): Promise<void> =>
      this.form(response, name, returnTo, { username, remember, error }, status);

    const result = await this.logins.attempt(name, { username, password });
    if (result.outcome === 'wrong') return again(400, WRONG);
    if (result.outcome === 'down') return again(503, DOWN);
    if (result.outcome === 'wait') {
      response.set('Retry-After', String(result.seconds));
      return again(429, waitText('passwords', result.seconds));
    }
    await this.methods.complete(name, result.value, request, response, remember ? rememberSeconds : undefined);
    this.browser.redirect(response, localPath(returnTo));
  }

  private form(response: Response, name: string, returnTo: unknown, state = {}, status = 200): Promise<void> {
    const { label, page } = this.logins.settingsOf(name);
    const action = this.role.basePath + formPath(name, localPath(returnTo));
    const title = label === undefined ? 'Sign in' : `Sign in with ${label}`;
    return this.pages.send(response, 'endpoint-login', { ...page, title, action, ...state }, status);
  }
}
