import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { Lifecycle } from '#infrastructure/lifecycle';
import { LOG, type Log } from '#infrastructure/monitoring/log';
import { Peers } from '#infrastructure/peers/peers';
import { repeat, type Repetition } from '#infrastructure/repeat';
import { cautiousNow } from '#protocol/clocks';
import { AuditLog } from './audit-log.js';
import { Checkpoints } from './checkpoints.js';
import { Retirement } from './retirement.js';
import { serverOf } from './settings.js';
import { startShipping } from './shipping.js';

const HOUR_MS = 3_600_000;

/** What every role does for its trail in the background: checkpoints, shipping and retention. */
@Injectable()
export class AuditChores implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly chores: Repetition[] = [];

  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly peers: Peers,
    private readonly audit: AuditLog,
    private readonly checkpoints: Checkpoints,
    private readonly retirement: Retirement,
    private readonly lifecycle: Lifecycle,
    @Inject(LOG) private readonly log: Log,
  ) {}

  onApplicationBootstrap(): void {
    const { role, database, checkpoints, lifecycle, log } = this;
    const { checkpointSeconds, retentionDays } = role.capabilities.audit;
    const sign = async (): Promise<void> => {
      await checkpoints.make();
    };
    // At once, so that the process knows the last checkpoint from its start.
    this.chores.push(repeat(checkpointSeconds * 1000, sign, this.unsigned, 0));
    const server = serverOf(role);
    if (server)
      this.chores.push(
        startShipping({ role, database, server: this.peers.linkTo(server), log, lifecycle, checkpoints }),
      );
    if (!retentionDays) return;
    const retire = async (stopped: AbortSignal): Promise<void> => {
      await this.retirement.retire(new Date(cautiousNow() - retentionDays * 24 * HOUR_MS), { retentionDays }, stopped);
    };
    this.chores.push(repeat(HOUR_MS, retire, (err) => log.warn({ err }, 'old audit records could not be retired'), 0));
  }

  async onModuleDestroy(): Promise<void> {
    await Promise.all(this.chores.map((chore) => chore.stop()));
    await this.audit.refusals.flush();
    if (this.chores.length > 0) await this.checkpoints.make().catch(this.unsigned);
  }

  private readonly unsigned = (err: unknown): void => this.log.warn({ err }, 'an audit checkpoint could not be made');
}
