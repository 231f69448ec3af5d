import type { ServerResponse } from 'node:http';
import type { Role } from '#config/role';
import type { CallerKind } from '../http/access.js';
import type { Route } from '../http/route-table.js';
import { subscriberOf } from './client-address.js';
import { Rate } from './rate.js';
import { turnAway } from './turn-away.js';

/** Those who show a password or a secret, which could be guessed. Workloads and peers sign instead. */
const LIMITED_CALLERS: readonly CallerKind[] = ['browser', 'client', 'agent', 'operator'];

/** Counts requests by client address and route, in this process alone. */
export class RateLimit {
  private readonly rate?: Rate;
  /** Anyone may call these, and each call stores a row. */
  private readonly openPaths: readonly string[];

  constructor({ security, capabilities }: Role) {
    const { enabled, requests, windowSeconds } = security.rateLimit;
    if (enabled) this.rate = new Rate('requests from this address', requests, windowSeconds);
    const { authorize, dcr } = capabilities.oauth2Server.endpoints.oauth2;
    this.openPaths = ['/login', authorize, dcr];
  }

  admit({ method, path, access }: Route, address: string, response: ServerResponse, next: () => void): void {
    if (!this.rate || !(this.openPaths.includes(path) || access.some((kind) => LIMITED_CALLERS.includes(kind)))) {
      next();
      return;
    }
    const key = `${subscriberOf(address)} ${method} ${path}`;
    void this.rate.count(key).then((refusal) => {
      if (refusal) turnAway(response, refusal);
      else next();
    });
  }
}
