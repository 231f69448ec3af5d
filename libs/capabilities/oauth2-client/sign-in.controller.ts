import { Controller, Get, Query, Req, Res } from '@nestjs/common';
import type { Request, Response } from 'express';
import { Access } from '#infrastructure/http/access';
import { Browser } from '#infrastructure/http/browser';
import { At } from '#infrastructure/http/endpoints';
import { localPath, RoundTrips } from './round-trips.js';
import { SignIn } from './sign-in.js';

@Controller()
export class SignInController {
  constructor(
    private readonly browser: Browser,
    private readonly signIn: SignIn,
    private readonly trips: RoundTrips,
  ) {}

  @Get('login')
  @Access('anyone')
  async login(
    @Query() query: Record<string, unknown>,
    @Req() request: Request,
    @Res() response: Response,
  ): Promise<void> {
    this.browser.redirect(
      response,
      await this.signIn.begin(request, response, localPath(query.return_to), query.prompt === 'login'),
    );
  }

  @Get()
  @At(({ capabilities: { oauth2Client } }) => (oauth2Client.callback.enabled ? oauth2Client.callback.endpoint : []))
  @Access('browser')
  async callback(@Req() request: Request, @Res() response: Response): Promise<void> {
    this.browser.redirect(response, await this.trips.arrive(request, response));
  }
}
