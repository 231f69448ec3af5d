import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import type { Request, Response } from 'express';
import { ACCESS, Authenticators, type CallerKind, callers } from './access.js';
import { parsedBody } from './body.js';
import { Browser } from './browser.js';
import { isOurs } from './endpoints.js';
import { Hosting } from './hosting.js';
import { setSecurityHeaders } from './security-headers.js';

/** The one way in to every route. */
@Injectable()
export class AccessGuard implements CanActivate {
  constructor(
    private readonly reflector: Reflector,
    private readonly authenticators: Authenticators,
    private readonly browser: Browser,
    private readonly hosting: Hosting,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const kinds = this.reflector.getAllAndOverride<CallerKind[] | undefined>(ACCESS, [
      context.getHandler(),
      context.getClass(),
    ]);
    if (context.getType() !== 'http') return !kinds;
    const request = context.switchToHttp().getRequest<Request>();
    const response = context.switchToHttp().getResponse<Response>();
    if (!kinds) {
      if (this.authenticators.get('user')?.covers?.(request)) await this.identify(['user'], request, context);
      return this.hosting.embedded;
    }

    const isHosts = this.hosting.embedded && !isOurs(context.getClass());
    if (!isHosts) setSecurityHeaders(response);
    if (!kinds.includes('anyone') && !kinds.includes('browser')) await this.identify(kinds, request, context);
    // For a workload the five layers have already parsed the arguments, and those are what the handler must get.
    if (!isHosts && !kinds.includes('workload')) request.body = await parsedBody(request);
    if (kinds.includes('browser') || kinds.includes('user')) this.browser.protectForms(request, response);
    return true;
  }

  private async identify(kinds: readonly CallerKind[], request: Request, context: ExecutionContext): Promise<void> {
    const authenticators = kinds.flatMap((kind) => this.authenticators.get(kind) ?? []);
    for (const authenticator of authenticators) {
      const caller = await authenticator.authenticate(request, context);
      if (!caller) continue;
      callers.set(request, caller);
      return;
    }
    throw authenticators[0]?.challenge(request) ?? new Error(`nothing here can recognise: ${kinds.join(', ')}`);
  }
}
