import type { IncomingMessage } from 'node:http';
import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import { clientAddressBehind, subscriberOf } from '#infrastructure/edge/client-address';
import { Rate } from '#infrastructure/edge/rate';

const MAX_WRONG = 100;
const WINDOW_SECONDS = 60;

/** Counts wrong API keys and passwords by client address. Good ones are not counted. */
@Injectable()
export class Guesses {
  private readonly rate?: Rate;
  private readonly addressOf: (request: IncomingMessage) => string;

  constructor({ security }: Role) {
    if (security.rateLimit.enabled)
      this.rate = new Rate('wrong keys or passwords from this address', MAX_WRONG, WINDOW_SECONDS);
    this.addressOf = clientAddressBehind(security.trustedProxies);
  }

  /** Ask for it at once: a connection that has closed has no address. */
  guesserOf(request: IncomingMessage): string {
    return subscriberOf(this.addressOf(request));
  }

  /** Past the limit a good secret is refused too, or the answer would still tell a guess from a hit. */
  async requireRoom(guesser: string): Promise<void> {
    const refusal = await this.rate?.peek(guesser);
    if (refusal) throw refusal;
  }

  async countWrong(guesser: string): Promise<void> {
    await this.rate?.count(guesser);
  }
}
