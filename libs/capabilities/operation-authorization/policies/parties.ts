import type { Party } from '#policy/fair-queue';
import { trustDomainOf } from '#protocol/wit';

// Who takes turns at the compiler. Workloads and clients do not: anyone who has one can make a thousand.

export function agentParty(workloadId: string, agentId: string, issuedTo: string): Party {
  return { group: JSON.stringify([trustDomainOf(workloadId), agentId]), member: issuedTo };
}

export function ordinaryClientParty(issuedTo: string): Party {
  return { group: 'ordinary clients', member: issuedTo };
}

/** Apart, so that those who may only try policies out cannot hold up a change. */
export const POLICY_TRIALS: Party = { group: 'operators', member: 'trials' };
export const POLICY_CHANGES: Party = { group: 'operators', member: 'changes' };
