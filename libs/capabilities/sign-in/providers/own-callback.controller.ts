import { Controller, Get, Param, Req, Res } from '@nestjs/common';
import type { Request, Response } from 'express';
import { Access } from '#infrastructure/http/access';
import { Browser } from '#infrastructure/http/browser';
import { OWN_CALLBACKS, ProviderTrips } from './provider-trips.js';

@Controller(OWN_CALLBACKS)
export class OwnCallbackController {
  constructor(
    private readonly browser: Browser,
    private readonly trips: ProviderTrips,
  ) {}

  @Get(':provider')
  @Access('browser')
  async callback(@Param('provider') name: string, @Req() request: Request, @Res() response: Response): Promise<void> {
    this.browser.redirect(response, await this.trips.arrive(name, request, response));
  }
}
