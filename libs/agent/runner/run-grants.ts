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

/** How long a run that was stopped waits for an answer that may be on its way. */
const LATE_ANSWER_MS = 2000;

const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error)).toWellFormed();

/** The grants of one round. */
export class RunGrants {
  private readonly held = new Map<string, Approval>();
  private asking?: Promise<Approval>;
  private isOver = false;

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
        approval = await unlessAborted(signal, () => (this.asking = this.ask(proposal, signal)));
      } catch (error) {
        const reason = signal.aborted
          ? 'the run was stopped'
          : `there is no approval for ${resource}: ${messageOf(error)}`;
        const type = signal.aborted ? 'approval.abandoned' : 'approval.refused';
        await this.log.record({ type, outcome: 'failure', details: { resource, reason } });
        return reason;
      }
      await this.log.record(grantEvent('approval.granted', approval.grant));
    }
    return undefined;
  }

  /** Revokes all before it records any, so that a record that cannot be written keeps no grant alive. Gives what failed. */
  async revoke(): Promise<string[]> {
    await unlessAborted(AbortSignal.timeout(LATE_ANSWER_MS), () => this.asking).catch(() => undefined);
    this.isOver = true;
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
    if (this.isOver) await approval.agent.revoke(approval.grant);
    else this.held.set(proposal.resource, approval);
    return approval;
  }
}
