import type { AgentClient } from '../agent-client.js';
import type { Grant } from '../authorization.js';
import { approvalRequested, grantEvent } from './events.js';
import type { RunProposal } from './round.js';
import type { RunLog } from './run-log.js';
import { unlessAborted } from './tool.js';

/** A grant, with the client that can use and revoke it. */
export interface Approval {
  readonly agent: AgentClient;
  readonly grant: Grant;
}

/** Asks the person, in a browser or from afar. It throws if they say no. */
export type Approve = (proposal: RunProposal, run: { trace: string; signal: AbortSignal }) => Promise<Approval>;

const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error)).toWellFormed();

/** The grants of one round. */
export class RunGrants {
  private readonly held = new Map<string, Approval>();

  constructor(
    private readonly log: RunLog,
    private readonly approve: Approve | undefined,
  ) {}

  at(resource: string | undefined): Approval | undefined {
    return this.held.get(resource ?? '');
  }

  /** Gives the reason if any proposal was not approved. */
  async obtain(proposals: readonly RunProposal[], signal: AbortSignal): Promise<string | undefined> {
    for (const proposal of proposals) {
      const { resource } = proposal;
      await this.log.record(approvalRequested(proposal));
      let approval: Approval;
      try {
        approval = await unlessAborted(signal, () => this.ask(proposal, signal));
      } catch (error) {
        const reason = `there is no approval for ${resource}: ${messageOf(error)}`;
        await this.log.record({ type: 'approval.refused', outcome: 'failure', details: { resource, reason } });
        return reason;
      }
      this.held.set(resource, approval);
      await this.log.record(grantEvent('approval.granted', approval.grant));
    }
    return undefined;
  }

  /** Revokes all before it records any, so that a record that cannot be written keeps no grant alive. Gives what failed. */
  async revoke(): Promise<string[]> {
    const outcomes = await Promise.all(
      Array.from(this.held.values(), async ({ agent, grant }) => ({
        grant,
        reason: await agent.revoke(grant).then(() => undefined, messageOf),
      })),
    );
    for (const { grant, reason } of outcomes)
      await this.log.record(grantEvent(reason === undefined ? 'grant.revoked' : 'grant.not_revoked', grant, reason));
    return outcomes.flatMap(({ grant, reason }) =>
      reason === undefined
        ? []
        : `the grant for ${grant.resource} could not be revoked, and lasts until it expires: ${reason}`,
    );
  }

  private async ask(proposal: RunProposal, signal: AbortSignal): Promise<Approval> {
    if (!this.approve) throw new Error('the run was given no way to ask for one');
    const approval = await this.approve(proposal, { trace: this.log.trace, signal });
    // The run has gone on without it.
    if (signal.aborted) await approval.agent.revoke(approval.grant);
    return approval;
  }
}
