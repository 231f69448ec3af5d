import { Injectable } from '@nestjs/common';
import type { Request, Response } from 'express';
import { Role } from '#config/role';
import { hasOtherMethods } from '#config/schema/capabilities/sign-in';
import { type RecordKind, SealedRecords } from '#infrastructure/database/sealed-records';
import { Browser, randomSecret } from '#infrastructure/http/browser';
import { seeOther } from '#infrastructure/http/problem.filter';
import type { User } from '#protocol/id-token';
import { dateOf } from '#protocol/time';
import { type Wish, wishQuery } from './wish.js';

export interface Session {
  readonly user: User;
  /** Only from the user IdP. */
  readonly idToken?: string;
  /** Whether this browser signed in at the user IdP, for this session or for one that it replaced. */
  readonly wasAtUserIdp?: boolean;
}

export const METHODS_PATH = '/login/methods';

const SESSION: RecordKind<Session> = { name: 'session' };

/** Who is signed in to this role. */
@Injectable()
export class Sessions {
  constructor(
    private readonly role: Role,
    private readonly records: SealedRecords,
    private readonly browser: Browser,
  ) {}

  /** Absolute, so that a visitor who came by another host name gets their cookies under the one that callbacks use. */
  loginUrl(returnTo: string, { method, ...wish }: Omit<Wish, 'returnTo'> & { method?: string } = {}): string {
    const { issuer, type, capabilities } = this.role;
    const query = wishQuery({ ...wish, returnTo });
    if (type !== 'authorization-server' || !hasOtherMethods(capabilities.signIn)) return `${issuer}/login?${query}`;
    return `${issuer}${METHODS_PATH}?${method === undefined ? '' : `method=${method}&`}${query}`;
  }

  async current(request: Request): Promise<Session | undefined> {
    const id = this.browser.cookie(request, 'session');
    return id === undefined ? undefined : this.records.get(SESSION, id);
  }

  /** For a route that only signed-in users reach. */
  async required(request: Request): Promise<Session> {
    const session = await this.current(request);
    if (!session) throw seeOther(this.loginUrl('/'));
    return session;
  }

  /** Always under a new id, so that one planted beforehand is worth nothing. */
  async start(
    request: Request,
    response: Response,
    session: Session,
    expiresAt: number,
    { remember = false } = {},
  ): Promise<void> {
    const wasAtUserIdp = (await this.forget(request))?.wasAtUserIdp === true || session.idToken !== undefined;
    const id = randomSecret();
    await this.records.put(SESSION, id, { ...session, wasAtUserIdp }, dateOf(expiresAt));
    this.browser.setCookie(response, 'session', id, remember ? dateOf(expiresAt) : undefined);
  }

  async end(request: Request, response: Response): Promise<void> {
    await this.forget(request);
    this.browser.setCookie(response, 'session', '', new Date(0));
  }

  private async forget(request: Request): Promise<Session | undefined> {
    const id = this.browser.cookie(request, 'session');
    return id === undefined ? undefined : this.records.take(SESSION, id);
  }
}
