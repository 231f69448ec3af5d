import { randomBytes } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { parse as parseCookies } from 'cookie';
import type { Request, Response } from 'express';
import { Role } from '#config/role';
import { hash, secretsMatch } from '#protocol/hash';
import { Problem } from '#protocol/problem';
import { MasterKey } from '../keys/master-key.js';

const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS']);

export function randomSecret(): string {
  return randomBytes(32).toString('base64url');
}

/** This role's cookies, and what they tell about the browser that sent a request. */
@Injectable()
export class Browser {
  private readonly secure: boolean;
  private readonly newIds = new WeakMap<Request, string>();

  constructor(
    private readonly role: Role,
    private readonly masterKey: MasterKey,
  ) {
    this.secure = role.issuer.startsWith('https:');
  }

  /** The prefix keeps a sibling domain from planting the cookie. It is only for one whose path is `/`. */
  cookieName(purpose: string): string {
    return (this.secure ? '__Host-' : '') + this.pathCookieName(purpose);
  }

  /** Browsers do not keep cookies apart by port, so roles on one host need names of their own. */
  pathCookieName(purpose: string): string {
    return `oaa_${hash(this.role.issuer).slice(0, 6)}_${purpose}`;
  }

  cookie(request: Pick<Request, 'headers'>, purpose: string): string | undefined {
    return parseCookies(request.headers.cookie ?? '')[this.cookieName(purpose)];
  }

  setCookie(response: Response, purpose: string, value: string, expires?: Date): void {
    response.cookie(this.cookieName(purpose), value, { httpOnly: true, sameSite: 'lax', secure: this.secure, expires });
  }

  /** @param to a whole URL, or a path under the issuer */
  redirect(response: Response, to: string): void {
    response.redirect(303, to.startsWith('/') ? this.role.basePath + to : to);
  }

  /** A secret that only this browser holds. It is given one if it has none. */
  id(request: Request, response: Response): string {
    const known = this.cookie(request, 'browser') ?? this.newIds.get(request);
    if (known) return known;
    const id = randomSecret();
    this.newIds.set(request, id);
    this.setCookie(response, 'browser', id);
    return id;
  }

  /** Gives templates `csrfToken`, and refuses a form that lacks it or comes from another origin. */
  protectForms(request: Request, response: Response): void {
    const token = this.masterKey.mac(`csrf ${this.role.name} ${this.id(request, response)}`);
    response.locals.csrfToken = token;
    if (SAFE_METHODS.has(request.method)) return;
    const { csrf = request.headers['x-csrf-token'] } = Object(request.body) as { csrf?: unknown };
    const own = new URL(this.role.issuer).origin;
    const { origin = own } = request.headers;
    if (origin !== own || typeof csrf !== 'string' || !secretsMatch(csrf, token)) {
      const detail =
        'This form did not come from this site, or cookies are blocked. Go back, reload the page and try again.';
      throw new Problem(403, 'csrf', detail);
    }
  }
}
