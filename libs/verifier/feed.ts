import { setTimeout as sleep } from 'node:timers/promises';
import { cautiousNow } from '#protocol/clocks';
import { FEED_WAIT_MS, type AgentName, type FeedChanges, feedPage, PEER_PATHS } from '#protocol/peer';
import { type Problem, unavailable } from '#protocol/problem';
import { Refusal } from '#protocol/refusal';
import { CLOCK_SKEW } from '#protocol/time';
import type { PeerLink } from './peer-link.js';
import type { EnforcedPolicy, Policies } from './policies.js';

const MAX_STALENESS_MS = 30_000;
const RETRY_MS = 250;
const BOUNDS = { timeoutMs: FEED_WAIT_MS * 2, maxBytes: 64 * 1024 * 1024 };

export interface OperatorPolicies {
  readonly enforced: readonly EnforcedPolicy[];
  /** The id of each policy that is lifted, with that of the emergency access which lifts it. */
  readonly lifted: ReadonlyMap<string, string>;
  readonly shadows: readonly EnforcedPolicy[];
}

export function outOfTouch(): Problem {
  return unavailable('this server is out of touch with the authorization server');
}

/** Follows the authorization server's revocations and what its operators decide, so that no call has to wait for it. */
export class Feed {
  private readonly revokedUntil = new Map<string, number>();
  private readonly stopping = new AbortController();
  private policiesInForce: readonly EnforcedPolicy[] = [];
  private policiesInShadow: readonly EnforcedPolicy[] = [];
  private emergencies: FeedChanges['emergencies'] = [];
  private freezes: FeedChanges['freezes'] = [];
  private cursor = '';
  private currentAt = { wall: -Infinity, monotonic: -Infinity };
  private following?: Promise<void>;

  constructor(
    private readonly server: PeerLink,
    private readonly policies: Policies,
    private readonly onLost: (error: unknown) => void,
  ) {}

  /** By both clocks, since the monotonic one stops while a machine is suspended, and the wall clock can be set back. */
  get isCurrent(): boolean {
    const byWall = Date.now() - this.currentAt.wall;
    const elapsed = performance.now() - this.currentAt.monotonic;
    return Math.max(byWall, elapsed) <= MAX_STALENESS_MS && elapsed - byWall <= CLOCK_SKEW * 1000;
  }

  isRevoked(id: string): boolean {
    this.requireCurrent();
    return this.revokedUntil.has(id);
  }

  /** Emergency access ends by this server's own clock, whether or not any news arrives. */
  operatorPolicies(): OperatorPolicies {
    this.requireCurrent();
    const active = this.emergencies.filter(({ expires_at }) => Date.now() < expires_at * 1000);
    const enforced = [];
    const lifted = new Map<string, string>();
    for (const policy of this.policiesInForce) {
      const emergency = active.find(({ policies }) => policies.includes(policy.id));
      if (emergency) lifted.set(policy.id, emergency.id);
      else enforced.push(policy);
    }
    return { enforced, lifted, shadows: this.policiesInShadow };
  }

  /** The refusal for a call that rests on these agents, if one of them or this resource is frozen. */
  freezeOn(agents: readonly AgentName[]): Refusal | undefined {
    this.requireCurrent();
    if (this.freezes.length === 0) return undefined;
    const isNamed = (frozen?: AgentName): boolean =>
      agents.some(({ id, trust_domain }) => id === frozen?.id && trust_domain === frozen.trust_domain);
    if (this.freezes.some(({ agent }) => !agent))
      return Refusal.of('resource_frozen', 'an operator has stopped all calls to this resource');
    if (!this.freezes.some(({ agent }) => isNamed(agent))) return undefined;
    return Refusal.of('agent_frozen', 'an operator has stopped this agent, or one that delegated to it');
  }

  start(): void {
    this.following ??= this.follow();
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.following;
  }

  private requireCurrent(): void {
    if (!this.isCurrent) throw outOfTouch();
  }

  private async follow(): Promise<void> {
    const { signal } = this.stopping;
    const stopped = (): boolean => signal.aborted;
    let failures = 0;
    while (!stopped()) {
      try {
        await this.poll(failures === 0 && this.isCurrent);
        failures = 0;
      } catch (error) {
        // Roles start and stop in any order, so only a lasting failure is worth a word.
        if (++failures === 20 && !stopped()) this.onLost(error);
        await sleep(RETRY_MS, undefined, { signal }).catch(() => undefined);
      }
    }
  }

  private async poll(wait: boolean): Promise<void> {
    const askedAt = { wall: Date.now(), monotonic: performance.now() };
    const query = new URLSearchParams({ cursor: this.cursor, wait: String(wait) });
    const path = `${PEER_PATHS.feed}?${query.toString()}`;
    const response = await this.server.fetch(path, { signal: this.stopping.signal }, BOUNDS);
    const { cursor, changes, time } = feedPage.parse(await response.json());
    if (changes) await this.apply(changes);
    this.cursor = cursor;
    if (time !== undefined && !isAround(time, askedAt.wall, Date.now())) {
      throw unavailable(`this server's clock is more than ${CLOCK_SKEW} seconds from the authorization server's`);
    }
    // The answer is known to be no older than the question.
    this.currentAt = askedAt;
  }

  private async apply(changes: FeedChanges): Promise<void> {
    const { revocations, policies, shadow_policies: shadows } = changes;
    // Ahead of the policies, whose modules may have to be fetched.
    this.freezes = changes.freezes;
    this.emergencies = changes.emergencies;
    for (const { id, expires_at } of revocations) this.revokedUntil.set(id, expires_at);
    const cutoff = cautiousNow() / 1000 - CLOCK_SKEW;
    for (const [id, until] of this.revokedUntil) if (until < cutoff) this.revokedUntil.delete(id);
    this.policiesInForce = await Promise.all(policies.map((bundle) => this.policies.ofOperator(bundle, 'operator')));
    this.policiesInShadow = await Promise.all(shadows.map((bundle) => this.policies.ofOperator(bundle, 'shadow')));
  }
}

/** Whether a peer's clock could have shown this second between these two moments of ours. */
function isAround(seconds: number, fromMs: number, toMs: number): boolean {
  return seconds >= Math.floor(fromMs / 1000) - CLOCK_SKEW && seconds <= toMs / 1000 + CLOCK_SKEW;
}
