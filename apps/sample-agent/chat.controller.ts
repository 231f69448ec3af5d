import {
  BadRequestException,
  Body,
  Controller,
  Get,
  Inject,
  NotFoundException,
  Param,
  Post,
  Render,
  Req,
  Res,
} from '@nestjs/common';
import type { Request, Response } from 'express';
import { Approvals, CurrentUser, SignedIn, type User } from 'open-agent-auth';
import { z } from 'zod';
import { Assistant } from './assistant.js';
import { Chats } from './chats.js';
import type { Consent, Memo } from './consent.js';
import { Model } from './models/model.js';
import { visible } from './visible.js';

const MAX_MESSAGE_LENGTH = 2000;
/** Redirects are relative, since the role's issuer may have a path. */
const LATEST = '#latest';

export const ACCOUNT_PAGE = Symbol('account page');

const form = z.object({ message: z.string().trim().max(MAX_MESSAGE_LENGTH) });

@Controller()
@SignedIn()
export class ChatController {
  constructor(
    private readonly assistant: Assistant,
    private readonly approvals: Approvals,
    private readonly chats: Chats,
    private readonly model: Model,
    @Inject(ACCOUNT_PAGE) private readonly accountPage: string,
  ) {}

  @Get()
  @Render('chat')
  async show(@CurrentUser() user: User): Promise<object> {
    const entries = await this.chats.history(user);
    const shown = { user: visible(user), entries: visible(entries) };
    return { ...shown, model: this.model.label, accountPage: this.accountPage, maxLength: MAX_MESSAGE_LENGTH };
  }

  @Post('chat')
  async send(
    @CurrentUser() user: User,
    @Body() body: unknown,
    @Req() request: Request,
    @Res() response: Response,
  ): Promise<void> {
    const message = form.safeParse(body).data?.message;
    if (message === undefined)
      throw new BadRequestException(`a message is text of at most ${MAX_MESSAGE_LENGTH} characters`);
    const consentUrl =
      message === '' ? undefined : await this.assistant.hear(user, message, this.consent(request, response));
    response.redirect(303, consentUrl ?? `./${LATEST}`);
  }

  @Get('chat/resume')
  async resume(@CurrentUser() user: User, @Req() request: Request, @Res() response: Response): Promise<void> {
    const approval = await this.approvals.collect<Memo>(request);
    const consentUrl = approval && (await this.assistant.resume(user, approval, this.consent(request, response)));
    response.redirect(303, consentUrl ?? `../${LATEST}`);
  }

  @Get('chat/runs/:trace')
  async download(@CurrentUser() user: User, @Param('trace') trace: string, @Res() response: Response): Promise<void> {
    const file = z.uuid().safeParse(trace).success ? await this.chats.auditFile(user, trace) : undefined;
    if (file === undefined) throw new NotFoundException('your chat has no such run');
    response.attachment(`audit_${trace}.jsonl`).type('application/jsonl').set('Cache-Control', 'no-store').send(file);
  }

  @Post('chat/clear')
  async clear(@CurrentUser() user: User, @Res() response: Response): Promise<void> {
    await this.chats.clear(user);
    response.redirect(303, '../');
  }

  private consent(request: Request, response: Response): Consent {
    return {
      ask: (proposal) => this.approvals.ask(request, response, { ...proposal, returnTo: '/chat/resume' }),
      findGrant: (call) => this.approvals.findGrant(request, call),
    };
  }
}
