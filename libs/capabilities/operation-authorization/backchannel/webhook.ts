import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { Role } from '#config/role';
import { RoleKeys } from '#infrastructure/keys/role-keys';
import { type Mailbox, Outbox } from '#infrastructure/outbox';
import { boundedFetch } from '#outbound/bounded-fetch';
import { epochSeconds } from '#protocol/time';
import { domainOf } from '../proposals/workload-clients.js';
import type { ProposalRow } from '../storage.js';

const WEBHOOK_TYPE = 'oaa-approval-request+jwt';

/** Tells the operator's own service that a person is being asked. It carries neither the prompt nor a way to answer. */
@Injectable()
export class Webhook {
  private readonly mailbox?: Mailbox<object>;

  constructor(
    private readonly role: Role,
    keys: RoleKeys,
    outbox: Outbox,
  ) {
    const { webhookUrl } = role.capabilities.operationAuthorization.backchannel;
    if (webhookUrl === undefined) return;
    this.mailbox = outbox.define('webhook', async (claims) => {
      const body = await keys.signJwt(WEBHOOK_TYPE, {
        ...claims,
        iss: role.issuer,
        aud: webhookUrl,
        iat: epochSeconds(),
      });
      const request = { method: 'POST', headers: { 'Content-Type': 'application/jwt' }, body };
      const { ok, status } = await boundedFetch(webhookUrl, request, { timeoutMs: 2000 });
      if (!ok) throw new Error(`the webhook answered ${status}`);
    });
  }

  async add(
    transaction: EntityManager,
    { id, issuedTo, actsFor, proposer, resource, bindingMessage }: ProposalRow,
    answerBy: Date,
  ): Promise<void> {
    const claims = {
      jti: id,
      sub: issuedTo,
      exp: epochSeconds(answerBy),
      email: actsFor.emailVerified ? actsFor.email : undefined,
      agent: { id: proposer.agentId, name: proposer.agentName, trust_domain: domainOf(proposer) },
      resource,
      binding_message: bindingMessage ?? undefined,
      url: `${this.role.issuer}/account`,
    };
    await this.mailbox?.add(transaction, id, claims, answerBy);
  }

  /** The agent does not wait for this, and what fails is tried again. */
  sendNow(proposalId: string): void {
    this.mailbox?.confirm(proposalId).catch(() => undefined);
  }
}
