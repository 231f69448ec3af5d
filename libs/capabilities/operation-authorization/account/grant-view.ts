import { Injectable } from '@nestjs/common';
import { Decimal } from 'decimal.js';
import { ArrayContains } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { showTime } from '#policy/proposal/wording';
import { issuedTo, type User } from '#protocol/id-token';
import { mostCalls } from '#protocol/limits';
import { reveal } from '#protocol/text';
import { epochSeconds } from '#protocol/time';
import { Identities } from '../consent/identities.js';
import { RequestView } from '../consent/request-view.js';
import { casesOf, ruleCount, showAmount } from '../consent/terms.js';
import { Revocations } from '../feed/revocations.js';
import { type Approved, Grants } from '../grants/grants.js';
import { type GrantCallRow, GrantRow } from '../storage.js';
import { GrantCalls, type Used } from './grant-calls.js';

const GRANTS_PER_PAGE = 20;

const REASONS: Partial<Record<string, string>> = {
  policy_denied: 'outside the terms',
  operator_policy_denied: "against the service's own rules",
  uses_exhausted: 'no calls left',
  rule_uses_exhausted: 'no calls of this kind left',
  amount_exceeded: 'over the amount',
  currency_mismatch: 'in another currency',
  authentication_too_weak: 'needs a stronger sign-in',
  insufficient_scope: 'outside the terms',
  proof_too_weak: 'not open to this application',
  wpt_replayed: 'sent a second time',
  dpop_replayed: 'sent a second time',
};

const when = (date: Date): string => showTime(epochSeconds(date));

/** What the account page shows of a person's grants. */
@Injectable()
export class GrantView {
  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly grants: Grants,
    private readonly calls: GrantCalls,
    private readonly revocations: Revocations,
    private readonly requests: RequestView,
    private readonly identities: Identities,
  ) {}

  /** A person who signs in in several ways has several accounts, and can see and stop a grant from any of them. */
  isFor(account: User, { grant, proposal }: Approved): boolean {
    const isSameEmail = proposal.trustedEmail === this.identities.trustedEmail(account);
    return isSameEmail || [grant.account, grant.issuedTo].includes(issuedTo(account));
  }

  /** The grants that {@link isFor} gives the person: those in force first, then the newest. */
  async page(account: User, page: number): Promise<{ roots: Approved[]; hasMore: boolean }> {
    const rows = await this.database.query<{ id: string }[]>(
      `SELECT id FROM oaa_grants WHERE role = $1 AND ancestors = '{}' AND (account = $2 OR issued_to = $2
         OR id = ANY (ARRAY(SELECT id FROM oaa_proposals WHERE role = $1 AND trusted_email = $5)))
       ORDER BY (revoked_at IS NULL AND expires_at > now()) DESC, approved_at DESC, id LIMIT $3 OFFSET $4`,
      [
        this.role.name,
        issuedTo(account),
        GRANTS_PER_PAGE + 1,
        (page - 1) * GRANTS_PER_PAGE,
        this.identities.trustedEmail(account) ?? null,
      ],
    );
    return {
      roots: await this.grants.findAll(rows.slice(0, GRANTS_PER_PAGE).map(({ id }) => id)),
      hasMore: rows.length > GRANTS_PER_PAGE,
    };
  }

  /** A grant with all that was delegated from it, and some of the calls under any of them. */
  async of(root: Approved, { skip, take }: { skip: number; take: number }): Promise<object> {
    const { role, id, account, displayedContent, approvedAt } = root.grant;
    const below = await this.database.manager.find(GrantRow, {
      select: { id: true },
      where: { role, account, ancestors: ArrayContains([id]) },
    });
    const children = (await this.grants.findAll(below.map((row) => row.id))).sort(
      (a, b) => +a.proposal.createdAt - +b.proposal.createdAt,
    );
    const tree = new Map([root, ...children].map((approved) => [approved.grant.id, approved]));
    const used = await this.calls.usedBy([...tree.keys()]);
    const [calls, callCount] = await this.calls.under([...tree.keys()], skip, take);
    const nameOf = (grantId = ''): string => reveal(tree.get(grantId)?.proposal.proposer.agentName ?? '');

    const summary = async ({ grant, proposal }: Approved): Promise<object> => ({
      ...this.requests.parties(proposal),
      id: grant.id,
      status: await this.revocations.statusOf(grant),
      endsAt: when(grant.expiresAt),
      ...usageOf(
        { grant, proposal },
        used.filter(({ grantId }) => grantId === grant.id || tree.get(grantId)?.grant.ancestors.includes(grant.id)),
      ),
    });
    return {
      ...(await summary(root)),
      approvedAt: when(approvedAt),
      lines: displayedContent.split('\n'),
      delegations: await Promise.all(
        children.map(async (child) => ({
          ...(await summary(child)),
          from: nameOf(child.grant.ancestors[0]),
          cases: casesOf(child.proposal, child.grant.limits),
        })),
      ),
      calls: calls.map((call) => ({
        ...callView(call, root),
        by: call.grantId === id ? undefined : nameOf(call.grantId),
      })),
      callCount,
      hasMoreCalls: skip + calls.length < callCount,
    };
  }
}

function usageOf(
  { grant: { limits }, proposal }: Approved,
  used: readonly Used[],
): { bars: object[]; isUsedUp: boolean } {
  const uses = Math.max(
    0,
    used.reduce((sum, row) => sum + Number(row.uses), 0),
  );
  const currencies = [...new Set([limits.currency, ...used.map(({ currency }) => currency)])].filter(
    (each) => typeof each === 'string',
  );
  const spending = currencies.map((currency) => {
    const spent = Decimal.max(
      0,
      Decimal.sum(0, ...used.filter((row) => row.currency === currency).map(({ amount }) => amount)),
    ).toFixed();
    return {
      label: 'Spent',
      used: showAmount(spent),
      limit:
        currency === limits.currency && limits.max_amount !== undefined ? showAmount(limits.max_amount) : undefined,
      unit: currency,
    };
  });
  const most = mostCalls(limits, ruleCount(proposal));
  const bars = [
    { label: 'Calls', used: uses, limit: most },
    ...spending.filter(({ used: spent, limit }) => limit !== undefined || spent !== '0'),
  ];
  return { bars, isUsedUp: uses >= (most ?? Infinity) };
}

function callView({ time, operation, outcome, code, amount, currency }: GrantCallRow, { proposal }: Approved): object {
  return {
    time: when(time),
    operation: reveal(proposal.wording.operations.find(({ name }) => name === operation)?.title ?? operation),
    cost: amount === null ? undefined : `${showAmount(amount)} ${currency ?? ''}`,
    outcome,
    reason: code === null ? undefined : Object.hasOwn(REASONS, code) ? REASONS[code] : reveal(code),
  };
}
