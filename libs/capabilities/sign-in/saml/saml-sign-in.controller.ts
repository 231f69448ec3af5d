import { Controller, Get, Param, Post, Req, Res } from '@nestjs/common';
import type { Request, Response } from 'express';
import { Access } from '#infrastructure/http/access';
import { Browser } from '#infrastructure/http/browser';
import { At } from '#infrastructure/http/endpoints';
import { SAML_SIGN_IN_PATH, SamlSignIn } from './saml-sign-in.js';

const at = (step: string): MethodDecorator =>
  At(({ capabilities }) =>
    Object.keys(capabilities.signIn.saml).length > 0 ? `${SAML_SIGN_IN_PATH}/:name/${step}` : [],
  );

@Controller()
export class SamlSignInController {
  constructor(
    private readonly signIn: SamlSignIn,
    private readonly browser: Browser,
  ) {}

  @Get()
  @at('metadata')
  @Access('anyone')
  metadata(@Param('name') name: string, @Res() response: Response): void {
    const xml = this.signIn.metadata(name);
    response.type('application/samlmetadata+xml').send(xml);
  }

  @Post()
  @at('acs')
  @Access('anyone')
  receive(@Param('name') name: string, @Req() request: Request, @Res() response: Response): Promise<void> {
    return this.signIn.receive(name, request, response);
  }

  @Get()
  @at('acs')
  @Access('browser')
  async finish(@Param('name') name: string, @Req() request: Request, @Res() response: Response): Promise<void> {
    this.browser.redirect(response, await this.signIn.finish(name, request, response));
  }
}
