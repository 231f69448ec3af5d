import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { type EntityManager, type FindOptionsWhere, In, IsNull } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { MaybeUnexpired } from '#infrastructure/database/unexpired';
import { RoleKeys } from '#infrastructure/keys/role-keys';
import { type Mailbox, Outbox } from '#infrastructure/outbox';
import { Peers } from '#infrastructure/peers/peers';
import type { AuditEvent } from '#protocol/audit-record';
import { issuedTo, verifyIdToken } from '#protocol/id-token';
import { type KeySource, orFail } from '#protocol/jwt';
import { PEER_PATHS } from '#protocol/peer';
import { invalidRequest, Problem } from '#protocol/problem';
import type { AgentContext } from '#protocol/proposal';
import { CLOCK_SKEW, dateOf, epochSeconds } from '#protocol/time';
import { WIT_TYPE } from '#protocol/wit';
import type { WorkloadKey } from '#protocol/workload-key';
import { attribution, type Operator } from '../../admin/operator.js';
import { AuditLog } from '../../audit/audit-log.js';
import { AgentRow, WorkloadRow } from '../storage.js';
import type { Agent } from './agents.js';

const BATCH = 500;

/** The outbox delivers any more than this in its own time. */
const MOST_CONFIRMED = 100;

export interface NewWorkload {
  readonly idToken?: string;
  readonly publicKey: WorkloadKey;
  readonly context: AgentContext;
  readonly expiresIn?: number;
}

function statusOf({ revokedAt, expiresAt }: WorkloadRow): 'active' | 'expired' | 'revoked' {
  if (revokedAt) return 'revoked';
  return expiresAt.getTime() > Date.now() ? 'active' : 'expired';
}

export function describe(workload: WorkloadRow): object {
  const { id, agentId, issuedTo, publicKey, context, createdAt, expiresAt } = workload;
  const status = statusOf(workload);
  return {
    workloadId: id,
    agentId,
    userId: issuedTo,
    publicKey,
    context: { agent: context },
    createdAt,
    expiresAt,
    status,
  };
}

@Injectable()
export class Workloads {
  private readonly userIdps: ReadonlyMap<string, KeySource>;
  private readonly notices: Mailbox<{ workload_id: string; expires_at: number }>;

  constructor(
    private readonly role: Role,
    private readonly keys: RoleKeys,
    private readonly database: Database,
    private readonly audit: AuditLog,
    peers: Peers,
    outbox: Outbox,
  ) {
    this.notices = outbox.toAuthorizationServers(PEER_PATHS.workloadRevocations);
    this.userIdps = new Map(peers.all('agent-user-idp').map((idp) => [idp.issuer, peers.keysOf(idp)]));
  }

  async create(agent: Agent, { idToken, publicKey, context, expiresIn }: NewWorkload): Promise<WorkloadRow> {
    const { agentId } = agent;
    if (agent.public && idToken === undefined) throw notForPublic("gets a workload only with a user's ID token");
    const { expiry, maxExpiry } = this.role.capabilities.workloadIdentity.token;
    if (expiresIn && expiresIn > maxExpiry) throw invalidRequest(`expiresIn: must be at most ${maxExpiry} seconds`);
    const { user } =
      idToken === undefined
        ? {}
        : await orFail(
            verifyIdToken(idToken, this.userIdps, agentId),
            (e) => new Problem(400, 'invalid_id_token', e.message),
          );

    const now = epochSeconds();
    const workload: WorkloadRow = {
      role: this.role.name,
      id: `wimse://${this.role.trustDomain}/workload/${randomUUID()}`,
      agentId,
      issuedTo: user ? issuedTo(user) : null,
      publicKey: publicKey.jwk,
      context,
      createdAt: dateOf(now),
      expiresAt: dateOf(now + (expiresIn ?? Math.min(expiry, maxExpiry))),
      revokedAt: null,
    };
    await this.database.transaction(async (transaction) => {
      if (agent.source === 'api') await this.holdAgent(transaction, agentId);
      await transaction.insert(WorkloadRow, workload);
      await this.audit.append(transaction, eventOf('workload.created', workload, { thumbprint: publicKey.thumbprint }));
    });
    return workload;
  }

  /** Every WIT of a workload ends when the workload does, so issuing again never extends it. */
  async issue({ name, redirectUris }: Agent, workload: WorkloadRow): Promise<string> {
    const status = statusOf(workload);
    if (status !== 'active')
      throw new Problem(409, `workload_${status}`, `the workload is ${status}; create a new one`);
    const jti = randomUUID();
    await this.audit.record(eventOf('workload.token_issued', workload, { tokenId: jti }));
    return this.keys.signJwt(WIT_TYPE, {
      iss: this.role.issuer,
      sub: workload.id,
      iat: epochSeconds(),
      exp: epochSeconds(workload.expiresAt),
      jti,
      cnf: { jwk: workload.publicKey },
      context: { agent: workload.context },
      agent_identity: {
        issuedTo: workload.issuedTo ?? undefined,
        agent: workload.agentId,
        name,
        redirect_uris: redirectUris,
      },
    });
  }

  /** To an agent, another agent's workload does not exist. Anyone can claim a public agent's id, so it owns none. */
  async get(caller: Agent | Operator, id: string): Promise<WorkloadRow> {
    if ('agentId' in caller && caller.public) throw notForPublic('cannot name a workload that exists');
    const owner = 'agentId' in caller ? { agentId: caller.agentId } : {};
    const workload = await this.database.manager.findOneBy(WorkloadRow, { role: this.role.name, id, ...owner });
    if (!workload) throw new Problem(404, 'not_found', 'there is no such workload');
    return workload;
  }

  /** Says whether the authorization server has confirmed it. */
  async revoke(caller: Agent | Operator, id: string): Promise<boolean> {
    await this.get(caller, id);
    const by = 'operatorId' in caller ? attribution(caller) : {};
    await this.database.transaction((transaction) => this.end(transaction, { id }, by));
    return this.notices.confirm(id);
  }

  /** Revokes an agent's live workloads, and gives their ids. */
  endAllOf(transaction: EntityManager, agentId: string, by: AuditEvent['details']): Promise<string[]> {
    return this.end(transaction, { agentId, expiresAt: MaybeUnexpired() }, by);
  }

  /** Says whether the authorization server has confirmed that all of these are revoked. */
  async confirm(ids: readonly string[]): Promise<boolean> {
    for (const id of ids.slice(0, MOST_CONFIRMED)) if (!(await this.notices.confirm(id))) return false;
    return ids.length <= MOST_CONFIRMED;
  }

  private async end(
    transaction: EntityManager,
    which: FindOptionsWhere<WorkloadRow>,
    by: AuditEvent['details'],
  ): Promise<string[]> {
    const where = { ...which, role: this.role.name, revokedAt: IsNull() };
    const ended: string[] = [];
    for (;;) {
      const found = await transaction.find(WorkloadRow, { where, take: BATCH, lock: { mode: 'pessimistic_write' } });
      if (found.length === 0) return ended;
      const ids = found.map(({ id }) => id);
      await transaction.update(WorkloadRow, { role: where.role, id: In(ids) }, { revokedAt: new Date() });
      for (const { id, expiresAt } of found) {
        const notice = { workload_id: id, expires_at: epochSeconds(expiresAt) };
        await this.notices.add(transaction, id, notice, dateOf(notice.expires_at + CLOCK_SKEW));
      }
      await this.audit.append(transaction, ...found.map((workload) => eventOf('workload.revoked', workload, by)));
      ended.push(...ids);
    }
  }

  /** Makes the agent's deletion wait, so that it cannot miss a workload that is being made. */
  private async holdAgent(transaction: EntityManager, id: string): Promise<void> {
    const where = { role: this.role.name, id };
    if (await transaction.findOne(AgentRow, { where, lock: { mode: 'pessimistic_read' } })) return;
    throw new Problem(403, 'forbidden', 'the agent has been deleted');
  }
}

function notForPublic(rule: string): Problem {
  return new Problem(403, 'public_agent', `a public agent ${rule}`);
}

function eventOf(
  type: string,
  { id, agentId, issuedTo: user }: WorkloadRow,
  details: AuditEvent['details'],
): AuditEvent {
  return { type, outcome: 'success', user: user ?? undefined, agent: agentId, workload: id, details };
}
