import type { X509Certificate } from 'node:crypto';
import type { Log } from '#infrastructure/monitoring/log';
import { type Problem, unavailable } from '#protocol/problem';
import { CLOCK_SKEW } from '#protocol/time';
import { KeySourceUnreachable } from '../../caller-methods.js';
import { invalidCredentials } from '../presented.js';
import { Outage } from '../source-fetch.js';
import type { Chain } from './chain.js';
import type { RevocationList } from './revocation-list.js';
import type { RevocationSource } from './revocation-source.js';

interface Held {
  readonly list: RevocationList;
  readonly source: RevocationSource;
}

/** Holds each certificate of a chain against the newest list that its issuer has signed. */
export class Revocations {
  /** By the CA's fingerprint. It outlasts what the sources hold, so that an older list cannot undo a revocation. */
  private readonly newest = new Map<string, Held>();

  constructor(
    private readonly sources: readonly RevocationSource[],
    private readonly log: Log,
  ) {}

  /** @throws Problem with 401 or 503, which is KeySourceUnreachable only if nothing but an outage is in the way */
  async check([leaf, ...authorities]: Chain): Promise<void> {
    if (this.sources.length === 0) return;
    await Promise.all(this.sources.map((source) => this.refresh(source)));
    const doubts: Problem[] = [];
    let certificate = leaf;
    for (const ca of authorities) {
      const held = await this.listOf(ca);
      if (held?.list.revokes(certificate))
        throw invalidCredentials(`${certificate === leaf ? 'the' : 'a CA of the'} client certificate is revoked`);
      if (!held || held.list.nextUpdate <= Date.now()) doubts.push(this.doubt(ca, held));
      certificate = ca;
    }
    const doubt = doubts.find((each) => !(each instanceof KeySourceUnreachable)) ?? doubts[0];
    if (doubt) throw doubt;
  }

  private refresh(source: RevocationSource): Promise<void> {
    return source.refresh(({ message }) =>
      this.log.warn({ setting: source.setting, reason: message }, 'a revocation list could not be read'),
    );
  }

  private async listOf(ca: X509Certificate): Promise<Held | undefined> {
    for (const source of this.sources) {
      for (const list of source.lists) {
        if (list.thisUpdate > Date.now() + CLOCK_SKEW * 1000 || !(await list.isFrom(ca))) continue;
        const known = this.newest.get(ca.fingerprint256);
        if (!known?.list.isNewerThan(list)) this.newest.set(ca.fingerprint256, { list, source });
      }
    }
    return this.newest.get(ca.fingerprint256);
  }

  private doubt(ca: X509Certificate, held: Held | undefined): Problem {
    const what = `revocation list of ${ca.subject.replaceAll('\n', ', ')}`;
    const suspects = held ? [held.source] : this.sources.filter(({ lists }) => lists.length === 0);
    if (suspects.length > 0 && suspects.every(({ failure }) => failure instanceof Outage))
      return new KeySourceUnreachable(`the ${what} cannot be had`);
    return unavailable(held ? `the ${what} is past its nextUpdate` : `there is no ${what} with its signature`);
  }
}
