import type { IncomingMessage } from 'node:http';
import { Injectable } from '@nestjs/common';
import { StartupError } from '#config/startup-error';
import { Problem } from '#protocol/problem';

/** As `X-Auth-Method` and policies give it. */
export type CallerKind = 'jwt' | 'oidc' | 'api_key' | 'basic' | 'saml' | 'mtls';

/** Who a credential shows its holder to be. */
export interface Principal {
  readonly id: string;
  /** What its issuer or the settings say of it. Never the credential itself. */
  readonly claims: Readonly<Record<string, unknown>>;
  /** In epoch seconds, if the credential ends. */
  readonly expiresAt?: number;
}

export interface CallerMethod {
  readonly kind: CallerKind;
  /** What it adds to `WWW-Authenticate`, such as `Basic`. The realm is added to it. */
  readonly scheme?: string;
  /** The header, in lower case, in which the request shows this method a secret that could be a guess. */
  secretIn?(request: IncomingMessage): string | undefined;
  /**
   * Nothing if the request has no credential of this kind.
   *
   * @throws Problem with 401 or 403 for one that is not accepted, and {@link KeySourceUnreachable}
   */
  identify(request: IncomingMessage): Promise<Principal | undefined>;
  /** Where a browser that has no credential can get one, and then go on to `url`. */
  signInUrl?(url: string): string;
}

/** The keys or the revocation list that would settle a credential cannot be had. Only this may ever fail open. */
export class KeySourceUnreachable extends Problem {
  constructor(detail: string) {
    super(503, 'key_source_unreachable', detail);
  }
}

/** The configured ways of recognising a caller, by name. Each adds itself. */
@Injectable()
export class CallerMethods {
  private readonly methods = new Map<string, CallerMethod>();

  add(name: string, method: CallerMethod): void {
    if (this.methods.has(name)) throw new StartupError(`callers: two methods are named "${name}"`);
    this.methods.set(name, method);
  }

  get(name: string): CallerMethod | undefined {
    return this.methods.get(name);
  }
}
