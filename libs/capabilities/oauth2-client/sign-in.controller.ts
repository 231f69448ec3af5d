import { Controller, Get, Query, Req, Res } from '@nestjs/common';
import type { Request, Response } from 'express';
import { Access } from '#infrastructure/http/access';
import { Browser } from '#infrastructure/http/browser';
import { SignIn } from './sign-in.js';
import { wishIn } from './wish.js';

@Controller()
export class SignInController {
  constructor(
    private readonly browser: Browser,
    private readonly signIn: SignIn,
  ) {}

  @Get('login')
  @Access('anyone')
  async login(
    @Query() query: Record<string, unknown>,
    @Req() request: Request,
    @Res() response: Response,
  ): Promise<void> {
    this.browser.redirect(response, await this.signIn.begin(wishIn(query), request, response));
  }
}
