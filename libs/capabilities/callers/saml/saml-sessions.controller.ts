import { Controller, Get, Param, Post, Req, Res } from '@nestjs/common';
import type { Request, Response } from 'express';
import { Access } from '#infrastructure/http/access';
import { Browser } from '#infrastructure/http/browser';
import { At } from '#infrastructure/http/endpoints';
import { Pages } from '#infrastructure/http/pages';
import { SAML_CALLERS_PATH, SamlSessions } from './saml-sessions.js';

const at = (step: string): MethodDecorator =>
  At(({ capabilities }) =>
    Object.keys(capabilities.callers.saml).length > 0 ? `${SAML_CALLERS_PATH}/:name/${step}` : [],
  );

@Controller()
export class SamlSessionsController {
  constructor(
    private readonly sessions: SamlSessions,
    private readonly browser: Browser,
    private readonly pages: Pages,
  ) {}

  @Get()
  @at('metadata')
  @Access('anyone')
  metadata(@Param('name') name: string, @Res() response: Response): void {
    const { metadata } = this.sessions.method(name).provider;
    response.type('application/samlmetadata+xml').send(metadata);
  }

  @Get()
  @at('login')
  @Access('browser')
  async begin(@Param('name') name: string, @Req() request: Request, @Res() response: Response): Promise<void> {
    this.browser.redirect(response, await this.sessions.begin(name, request.query.return_to, request, response));
  }

  @Post()
  @at('acs')
  @Access('anyone')
  receive(@Param('name') name: string, @Req() request: Request, @Res() response: Response): Promise<void> {
    return this.sessions.receive(name, request, response);
  }

  @Get()
  @at('acs')
  @Access('browser')
  async finish(@Param('name') name: string, @Req() request: Request, @Res() response: Response): Promise<void> {
    this.browser.redirect(response, await this.sessions.finish(name, request, response));
  }

  @Get()
  @at('logout')
  @Access('browser')
  confirm(@Param('name') name: string, @Res() response: Response): Promise<void> {
    this.sessions.method(name);
    return this.pages.send(response, 'saml-logout', { action: `${SAML_CALLERS_PATH}/${name}/logout` });
  }

  @Post()
  @at('logout')
  @Access('browser')
  async signOut(@Param('name') name: string, @Req() request: Request, @Res() response: Response): Promise<void> {
    await this.sessions.end(name, request, response);
    const text = 'You may still be signed in at your identity provider. On a shared computer, sign out there too.';
    await this.pages.notice(response, { title: 'You are signed out', text });
  }
}
