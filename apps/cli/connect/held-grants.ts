import { EventEmitter, once } from 'node:events';
import { AgentError } from '#agent/agent-error';
import { covers } from '#agent/coverage';
import { claimsOf } from '#agent/grant';
import type { AllowedCall } from '#agent/policy-builder';
import { epochSeconds } from '#protocol/time';
import type { Call } from './calls.js';
import type { Approval } from './trip.js';

export interface HeldGrant extends Approval {
  readonly allows: AllowedCall;
  readonly account: string;
  readonly fetch: typeof fetch;
  /** The resource server keeps the count that matters. This one spares it calls that it would refuse. */
  usesLeft: number;
  /** Why the resource server no longer takes it. */
  ended?: AgentError;
}

const MAX_SPENT = 20;
const OF_NO_MORE_USE = ['uses_exhausted', 'amount_exceeded', 'policy_denied'];

/** This process's grants, newest first. They and their keys are never written anywhere. */
export class HeldGrants {
  private held: HeldGrant[] = [];
  private readonly events = new EventEmitter();

  /** Whose they are. */
  get account(): string | undefined {
    return this.held[0]?.account;
  }

  /** One that is used up still lets its holder list tools and keep a session. */
  get live(): HeldGrant[] {
    return this.held.filter((held) => !endOf(held));
  }

  add({ grant, agent }: Approval, allows: AllowedCall): void {
    const { sub: account } = claimsOf(grant.aoat);
    // Someone else has signed in, and must not act under what the person before approved.
    if (account !== this.account) void this.revokeAll();
    const spent = this.held.filter(({ usesLeft }) => usesLeft === 0).slice(MAX_SPENT);
    const usesLeft = grant.limits.max_uses ?? Infinity;
    const added = { grant, agent, allows, account, usesLeft, fetch: agent.fetch(grant) };
    this.held = [added, ...this.held.filter((held) => !spent.includes(held))];
    this.events.emit('added');
  }

  async next(signal?: AbortSignal): Promise<void> {
    await once(this.events, 'added', { signal });
  }

  /**
   * Takes one use of a grant that covers the call.
   *
   * @throws AgentError, once, if the only such grant has expired or been revoked
   */
  take(call: Call): HeldGrant | undefined {
    const intended = { ...call, idToken: '', resource: '' };
    const fitting = this.held.filter(
      ({ allows, usesLeft, grant }) =>
        usesLeft > 0 &&
        covers(allows, intended) &&
        (!call.costsMoney || (allows.arguments && grant.limits.max_uses === 1)),
    );
    const usable = fitting.find((held) => !endOf(held));
    if (usable) {
      usable.usesLeft -= 1;
      return usable;
    }
    for (const held of fitting) held.usesLeft = 0;
    const end = fitting[0] && endOf(fitting[0]);
    if (end) throw end;
    return undefined;
  }

  /** A refused call uses nothing up, and a call whose answer was lost may have. */
  refused(held: HeldGrant, { code }: AgentError): void {
    if (held.ended || OF_NO_MORE_USE.includes(code)) held.usesLeft = 0;
    else if (code !== 'connection_lost') held.usesLeft += 1;
  }

  /** Without their keys they would be of no use to anyone, but would still show as active on the person's account. */
  async revokeAll(): Promise<void> {
    const unspent = this.live.filter(({ usesLeft }) => usesLeft > 0);
    this.held = [];
    await Promise.allSettled(unspent.map(({ agent, grant }) => agent.revoke(grant)));
  }
}

function endOf({ grant, ended }: HeldGrant): AgentError | undefined {
  return ended ?? (grant.expiresAt <= epochSeconds() ? new AgentError('aoat_expired', 'it has expired') : undefined);
}
