import { Controller, Get, Req, Res } from '@nestjs/common';
import type { Request, Response } from 'express';
import { Access } from '#infrastructure/http/access';
import { Browser } from '#infrastructure/http/browser';
import { At } from '#infrastructure/http/endpoints';
import { RoundTrips } from './round-trips.js';

@Controller()
export class CallbackController {
  constructor(
    private readonly browser: Browser,
    private readonly trips: RoundTrips,
  ) {}

  @Get()
  @At(({ capabilities: { oauth2Client } }) => (oauth2Client.callback.enabled ? oauth2Client.callback.endpoint : []))
  @Access('browser')
  async callback(@Req() request: Request, @Res() response: Response): Promise<void> {
    this.browser.redirect(response, await this.trips.arrive(request, response));
  }
}
