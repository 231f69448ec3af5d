import { Body, Controller, Get, Post, Query, Req, Res } from '@nestjs/common';
import type { Request, Response } from 'express';
import { Access } from '#infrastructure/http/access';
import { Browser } from '#infrastructure/http/browser';
import { type Wish, wishIn, wishQuery } from '../oauth2-client/wish.js';
import { LoginFlow } from './login-flow.js';
import { isRecent, type Login, type LoginStep } from './login.js';
import { Logins } from './logins.js';

function stepOf(wish: Wish, request: Request, response: Response): LoginStep {
  return { request, response, action: `/login?${wishQuery(wish)}`, wantsFactor: wish.secondFactor };
}

/** Signing in at an authorization server that has users of its own, with no IdP. */
@Controller('login')
@Access('browser')
export class LocalLoginController {
  constructor(
    private readonly browser: Browser,
    private readonly flow: LoginFlow,
    private readonly logins: Logins,
  ) {}

  @Get()
  async show(
    @Query() query: Record<string, unknown>,
    @Req() request: Request,
    @Res() response: Response,
  ): Promise<void> {
    const wish = wishIn(query);
    const step = stepOf(wish, request, response);
    if (await this.flow.begin(step, await this.standing(wish, step))) this.browser.redirect(response, wish.returnTo);
  }

  @Post()
  async submit(
    @Query() query: Record<string, unknown>,
    @Body() body: unknown,
    @Req() request: Request,
    @Res() response: Response,
  ): Promise<void> {
    const wish = wishIn(query);
    const step = stepOf(wish, request, response);
    const signedIn = await this.flow.submit(step, body);
    if (!signedIn) return;
    await this.logins.start(step, signedIn);
    this.browser.redirect(response, wish.returnTo);
  }

  /** Someone who comes with no demand on their sign-in has come to sign in afresh. */
  private async standing({ again, secondFactor, maxAge }: Wish, step: LoginStep): Promise<Login | undefined> {
    if (again || maxAge === 0 || (!secondFactor && maxAge === undefined)) return undefined;
    const login = await this.logins.current(step);
    return login && isRecent(login, maxAge ?? Infinity) ? login : undefined;
  }
}
