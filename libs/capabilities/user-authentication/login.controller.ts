import { Body, Controller, Get, Post, Req, Res } from '@nestjs/common';
import type { Request, Response } from 'express';
import type { Interaction } from 'oidc-provider';
import { Role } from '#config/role';
import { Access } from '#infrastructure/http/access';
import { type Notice, Pages } from '#infrastructure/http/pages';
import { OAuth2Server } from '../oauth2-server/oauth2-server.js';
import { LoginFlow } from './login-flow.js';
import { hasMissedEssentialAcr, isStepUp, wantsFactor } from './login-policy.js';
import { type Login, type LoginStep, SECURITY_PATH } from './login.js';
import { Logins, providerLogin } from './logins.js';

/** Signing in at an IdP: on the way to a client, or directly. */
@Controller()
@Access('browser')
export class LoginController {
  constructor(
    private readonly role: Role,
    private readonly server: OAuth2Server,
    private readonly flow: LoginFlow,
    private readonly logins: Logins,
    private readonly pages: Pages,
  ) {}

  @Get('/')
  home(@Res() response: Response): Promise<void> {
    const text = 'Signing in starts at the application that you want to use. It sends you here when it needs to.';
    return this.notice(response, { title: this.role.capabilities.userAuthentication.loginPage.title, text });
  }

  @Get('login')
  async showDirect(@Req() request: Request, @Res() response: Response): Promise<void> {
    await this.flow.begin({ request, response, action: '/login' });
  }

  @Post('login')
  async submitDirect(@Body() body: unknown, @Req() request: Request, @Res() response: Response): Promise<void> {
    const step = { request, response, action: '/login' };
    const signedIn = await this.flow.submit(step, body);
    if (!signedIn) return;
    await this.logins.start(step, signedIn);
    await this.notice(response, { title: 'You are signed in', text: 'Go on to the application that you want to use.' });
  }

  @Get('login/:uid')
  async show(@Req() request: Request, @Res() response: Response): Promise<void> {
    const interaction = await this.server.interaction(request, response);
    if (hasMissedEssentialAcr(interaction)) {
      const error_description = 'the sign-in did not reach the acr that is essential';
      return this.server.finishInteraction(request, response, {
        error: 'unmet_authentication_requirements',
        error_description,
      });
    }
    const step = await this.stepOf(interaction, request, response);
    const signedIn = await this.flow.begin(
      step,
      isStepUp(interaction) ? await this.standing(interaction, step) : undefined,
    );
    if (signedIn) await this.finish(interaction, step, signedIn.login);
  }

  @Post('login/:uid')
  async submit(@Body() body: unknown, @Req() request: Request, @Res() response: Response): Promise<void> {
    const interaction = await this.server.interaction(request, response);
    const step = await this.stepOf(interaction, request, response);
    const signedIn = await this.flow.submit(step, body);
    if (signedIn) await this.finish(interaction, step, signedIn.login);
  }

  /** The browser may have signed in as someone else since the request came. */
  private async standing({ session }: Interaction, step: LoginStep): Promise<Login | undefined> {
    const login = await this.logins.current(step);
    return login?.subject === session?.accountId ? login : undefined;
  }

  private async finish(interaction: Interaction, { request, response }: LoginStep, login: Login): Promise<void> {
    await this.endOthersSession(interaction, login.subject);
    // When it takes this result, the provider gives the session a new id.
    await this.server.finishInteraction(request, response, { login: providerLogin(login), consent: {} });
  }

  private async stepOf({ uid, params }: Interaction, request: Request, response: Response): Promise<LoginStep> {
    const client = await this.server.provider.Client.find(String(params.client_id));
    return { request, response, action: `/login/${uid}`, client, wantsFactor: wantsFactor(params) };
  }

  private notice(response: Response, notice: Notice): Promise<void> {
    const { enabled } = this.role.capabilities.userAuthentication.secondFactors;
    const link = enabled ? { path: SECURITY_PATH, text: 'Manage your second factors' } : undefined;
    return this.pages.notice(response, { ...notice, link });
  }

  /** The provider would do this through a page that submits itself by script. */
  private async endOthersSession(interaction: Interaction, subject: string): Promise<void> {
    if (!interaction.session || interaction.session.accountId === subject) return;
    await (await this.server.provider.Session.findByUid(interaction.session.uid))?.destroy();
    interaction.session = undefined;
    await interaction.persist();
  }
}
