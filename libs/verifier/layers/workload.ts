import type { KeySource } from '#protocol/jwt';
import { Refusal } from '#protocol/refusal';
import { trustDomainOf, verifyWit, type Wit, WIT_HEADER } from '#protocol/wit';
import { headerOf, type IncomingCall } from '../call.js';
import type { Feed } from '../feed.js';
import { TokenCache } from '../token-cache.js';

/** Layer 1: the caller names a live workload of a trusted domain. */
export class WorkloadLayer {
  readonly tokens: TokenCache<Wit>;

  constructor(
    trustDomains: ReadonlyMap<string, KeySource>,
    private readonly feed: Pick<Feed, 'isRevoked'>,
  ) {
    this.tokens = new TokenCache(
      'wit',
      (token, now) => verifyWit(token, trustDomains, now),
      ({ sub }) => trustDomains.get(trustDomainOf(sub)),
    );
  }

  async check(call: IncomingCall, now: number): Promise<Wit> {
    const token = headerOf(call, WIT_HEADER);
    if (!token) throw Refusal.of('wit_missing', 'the Workload-Identity-Token header is missing');
    const wit = await this.tokens.claimsOf(token, now);
    if (this.feed.isRevoked(wit.sub)) throw Refusal.of('wit_revoked', 'the workload has been revoked');
    return wit;
  }
}
