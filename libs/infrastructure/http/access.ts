import {
  applyDecorators,
  createParamDecorator,
  type ExecutionContext,
  Injectable,
  SetMetadata,
  UseFilters,
} from '@nestjs/common';
import type { Request } from 'express';
import { Problem } from '#protocol/problem';
import { OwnProblemFilter } from './problem.filter.js';

/** Who may call a route. */
export type CallerKind =
  | 'anyone'
  /** Anyone, but a form must come from one of our own pages. */
  | 'browser'
  /** A signed-in person; forms are checked as for `browser`. */
  | 'user'
  /** An OAuth client, or the holder of its access token; oidc-provider checks these itself. */
  | 'client'
  /** An agent with its own id and secret. */
  | 'agent'
  /** A workload, through the five layers. */
  | 'workload'
  /** A reverse proxy that asks about another request, whose credentials it passes on. */
  | 'proxy'
  | 'operator'
  /** Another role, with a token signed by its own key. */
  | `peer:${'agent-idp' | 'resource-server' | 'any'}`;

export const ACCESS = Symbol('access');

/** Declares who may call a route. A role with a route that declares nothing does not start. */
export function Access(...callers: [CallerKind, ...CallerKind[]]): MethodDecorator & ClassDecorator {
  return applyDecorators(SetMetadata(ACCESS, callers), UseFilters(OwnProblemFilter));
}

export interface Authenticator {
  /** Who is calling; nothing if the request has no credentials of this kind. Bad credentials throw. */
  authenticate(request: Request, context: ExecutionContext): Promise<object | undefined> | object | undefined;
  /** The answer to a request with no credentials. */
  challenge(request: Request): Problem;
  /** Whether configuration asks for this kind of caller on a route that declares none. */
  covers?(request: Request): boolean;
}

/** Each capability registers the kinds of caller that it knows how to recognise. */
@Injectable()
export class Authenticators {
  private readonly byKind = new Map<CallerKind, Authenticator>();

  register(kind: CallerKind, authenticator: Authenticator): void {
    this.byKind.set(kind, authenticator);
  }

  get(kind: CallerKind): Authenticator | undefined {
    return this.byKind.get(kind);
  }
}

export const callers = new WeakMap<object, object>();

/** The parameter gets whoever the route's authenticator recognised. */
export const Caller: () => ParameterDecorator = createParamDecorator((_data: unknown, context: ExecutionContext) =>
  callers.get(context.switchToHttp().getRequest<Request>()),
);

export function unauthenticated(challenge: string, detail: string): Problem {
  return new Problem(401, 'unauthenticated', detail, { headers: { 'WWW-Authenticate': challenge } });
}
