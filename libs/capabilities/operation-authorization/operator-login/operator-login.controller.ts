import { Body, Controller, Get, Post, Req, Res } from '@nestjs/common';
import type { Request, Response } from 'express';
import type { Client, DeviceCode, Interaction } from 'oidc-provider';
import { z } from 'zod';
import { Role } from '#config/role';
import { Access, Caller } from '#infrastructure/http/access';
import { Pages } from '#infrastructure/http/pages';
import type { User } from '#protocol/id-token';
import { parse, Problem } from '#protocol/problem';
import { ADMIN_SCOPE } from '../../admin/operator.js';
import { Operators } from '../../admin/operators/operators.js';
import { OAuth2Server } from '../../oauth2-server/oauth2-server.js';
import { DEVICE_CODE_GRANT } from '../../oauth2-server/preset-clients.js';
import { Accounts } from '../consent/accounts.js';
import { personView } from '../consent/request-view.js';
import { DEVICE_PATH, isOperatorClient, OPERATOR_LOGIN_PATH } from './operator-client.js';
import { OperatorSessions } from './operator-sessions.js';

const DEVICE_AUTHORIZATION_PATH = '/oauth2/device';
const DENIAL = { error: 'access_denied', error_description: 'the person did not approve the sign-in' };

const answer = z.object({ action: z.enum(['approve', 'deny']), user_code: z.string().max(100).default('') });

/** Where a person lets a program act with their operator roles: on the way to it, or by typing its code (RFC 8628). */
@Controller()
@Access('user')
export class OperatorLoginController {
  constructor(
    private readonly role: Role,
    private readonly server: OAuth2Server,
    private readonly sessions: OperatorSessions,
    private readonly operators: Operators,
    private readonly accounts: Accounts,
    private readonly pages: Pages,
  ) {
    const { clients } = role.capabilities.oauth2Server.autoRegisterClients;
    if (!clients.some(({ grantTypes }) => grantTypes.includes(DEVICE_CODE_GRANT))) return;
    // The provider's own page for the code needs a session in the provider, which this server does not keep.
    server.extend({
      routes: [{ method: 'POST', path: DEVICE_AUTHORIZATION_PATH, access: ['client'] }],
      configuration: {
        routes: { device_authorization: DEVICE_AUTHORIZATION_PATH, code_verification: DEVICE_PATH },
        features: { deviceFlow: { enabled: true } },
        ttl: { DeviceCode: 600 },
      },
    });
  }

  @Get(`${OPERATOR_LOGIN_PATH}/:uid`)
  async show(@Caller() account: User, @Req() request: Request, @Res() response: Response): Promise<void> {
    const [{ uid }, client] = await this.stepOf(request, response);
    await this.ask(response, account, `${OPERATOR_LOGIN_PATH}/${uid}`, { client });
  }

  @Post(`${OPERATOR_LOGIN_PATH}/:uid`)
  async submit(
    @Caller() account: User,
    @Body() body: unknown,
    @Req() request: Request,
    @Res() response: Response,
  ): Promise<void> {
    const [{ uid }, { clientId }] = await this.stepOf(request, response);
    await this.accounts.requireCurrent(account, `${OPERATOR_LOGIN_PATH}/${uid}`);
    if (parse(answer, body).action === 'deny') return this.server.finishInteraction(request, response, DENIAL);
    const consent = { grantId: await this.sessions.start(account, clientId) };
    await this.server.finishInteraction(request, response, {
      login: { accountId: account.id, remember: false },
      consent,
    });
  }

  /** A code in the link is not filled in: typing it shows that the person has the program before them (RFC 8628 §5.4). */
  @Get(DEVICE_PATH)
  showDevice(@Caller() account: User, @Res() response: Response): Promise<void> {
    return this.ask(response, account, DEVICE_PATH, { asksCode: true });
  }

  @Post(DEVICE_PATH)
  async submitDevice(@Caller() account: User, @Body() body: unknown, @Res() response: Response): Promise<void> {
    await this.accounts.requireCurrent(account, DEVICE_PATH);
    await this.sessions.operatorOf(account);
    const { action, user_code: typed } = parse(answer, body);
    const code = await this.waitingCode(typed);
    if (!code) {
      const error = 'No program is waiting with that code. Check it, or run the command again.';
      return this.ask(response, account, DEVICE_PATH, { asksCode: true, error, typed }, 400);
    }
    if (action === 'deny') {
      Object.assign(code, { error: DENIAL.error, errorDescription: DENIAL.error_description });
    } else {
      const grantId = await this.sessions.start(account, code.clientId ?? '');
      Object.assign(code, { accountId: account.id, grantId, scope: ADMIN_SCOPE, resource: this.role.issuer });
    }
    await code.save();
    const title = action === 'deny' ? 'The sign-in was denied' : 'The program is signed in';
    await this.pages.notice(response, { title, text: 'You can close this page.' });
  }

  private async waitingCode(typed: string): Promise<DeviceCode | undefined> {
    const code = await this.server.provider.DeviceCode.findByUserCode(typed.toUpperCase().replace(/\W/g, ''));
    return code && !code.accountId && !code.error ? code : undefined;
  }

  private async stepOf(request: Request, response: Response): Promise<[Interaction, Client]> {
    const interaction = await this.server.interaction(request, response);
    const client = await this.server.provider.Client.find(String(interaction.params.client_id));
    if (!client || !isOperatorClient(client)) throw new Problem(404, 'not_found', 'There is no such sign-in.');
    return [interaction, client];
  }

  private async ask(
    response: Response,
    account: User,
    action: string,
    { client, ...state }: { client?: Client; asksCode?: true; error?: string; typed?: string },
    status = 200,
  ): Promise<void> {
    await this.accounts.requireCurrent(account, action);
    const { roles, operatorId } = await this.operators.ofPerson(account);
    const program = client && (client.clientName ?? client.clientId);
    const page = {
      ...state,
      action,
      program,
      roles,
      operatorId,
      person: personView(account),
      switchUrl: this.accounts.signInAgainUrl(action),
    };
    await this.pages.send(response, 'operator-login', page, roles.length > 0 ? status : 403);
  }
}
