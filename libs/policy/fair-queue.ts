import { Problem } from '#protocol/problem';

/** Whom work is done for. Neither name may be one that a caller can have more of at will, as it can of workloads. */
export interface Party {
  /** An agent, for one. */
  readonly group: string;
  /** A person whom it acts for. */
  readonly member: string;
}

export interface QueueLimits {
  /** How many jobs of one group run at once. One more may run in all, so no group alone makes another wait. */
  readonly runningEach: number;
  readonly waitingOfGroup: number;
  readonly waitingOfMember: number;
}

interface Group {
  running: number;
  waiting: number;
  /** What starts each waiting job, by member. */
  readonly members: Map<string, (() => void)[]>;
}

/** Groups take turns, and so do the members of each. Setting an entry of a Map anew sends it to the back. */
export class FairQueue {
  private readonly groups = new Map<string, Group>();
  private running = 0;

  constructor(private readonly limits: QueueLimits) {}

  async run<T>(party: Party, work: () => Promise<T>): Promise<T> {
    const group: Group = this.groups.get(party.group) ?? { running: 0, waiting: 0, members: new Map() };
    const jobs = group.members.get(party.member) ?? [];
    const { waitingOfGroup, waitingOfMember } = this.limits;
    if (jobs.length >= waitingOfMember) throw tooMany(waitingOfMember, 'this caller');
    if (group.waiting >= waitingOfGroup) throw tooMany(waitingOfGroup, 'callers of this application');
    await new Promise<void>((start) => {
      jobs.push(start);
      group.waiting++;
      group.members.set(party.member, jobs);
      this.groups.set(party.group, group);
      this.startNext();
    });
    try {
      return await work();
    } finally {
      this.running--;
      if (--group.running + group.waiting === 0) this.groups.delete(party.group);
      this.startNext();
    }
  }

  /** A job that comes or ends makes room for one at most. */
  private startNext(): void {
    const { runningEach } = this.limits;
    if (this.running > runningEach) return;
    for (const [name, group] of this.groups) {
      const [next] = group.members;
      if (!next || group.running >= runningEach) continue;
      const [member, jobs] = next;
      jobs.shift()?.();
      group.waiting--;
      group.running++;
      this.running++;
      group.members.delete(member);
      if (jobs.length > 0) group.members.set(member, jobs);
      this.groups.delete(name);
      this.groups.set(name, group);
      return;
    }
  }
}

function tooMany(limit: number, whose: string): Problem {
  const detail = `${limit} policies of ${whose} are waiting to be compiled, which is the limit; try again shortly`;
  return new Problem(429, 'rate_limited', detail, { headers: { 'Retry-After': '1' } });
}
