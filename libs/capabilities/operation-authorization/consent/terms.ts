import { type ExplainedCase, withUses } from '#policy/proposal/explain';
import { showTime } from '#policy/proposal/wording';
import { type Limits, mostCalls } from '#protocol/limits';
import { quote } from '#protocol/text';
import type { ProposalRow, Wording } from '../storage.js';

/** All that a person agrees to. The page shows these lines and no others in their place, and the token records them. */
export interface Terms {
  readonly cases: readonly ExplainedCase[];
  readonly limits: readonly string[];
}

export function termsOf(proposal: ProposalRow, limits: Limits, from: number, endsAt: number): Terms {
  const {
    wording: { operations },
    proposer,
  } = proposal;
  const rules = ruleCount(proposal);
  const uses = mostCalls(limits, rules);
  const { max_uses_per_rule: each, max_amount: amount, currency = '', delegation_allowed: mayDelegate } = limits;
  const lines = [
    each !== undefined &&
      rules > 1 &&
      `Each of the ${rules} numbered cases can be used ${each === 1 ? 'only once' : `at most ${each} times`}. A call that fits several counts against the first that is not used up.`,
    uses === undefined
      ? 'The number of calls is unrestricted.'
      : `At most ${count(uses, 'call')} in total under this approval.`,
    amount !== undefined && `At most ${showAmount(amount)} ${currency} in total, over all calls under this approval.`,
    amount !== undefined && freeOperations(operations),
    mayDelegate && 'The agent may pass this approval on to other agents. They share these terms and these totals.',
    proposer.ordinary?.refreshes &&
      'It gets a refresh token, so it keeps this access until the end without asking you again.',
    `This approval ends at ${showTime(endsAt)}, in ${duration(endsAt - from)}.`,
  ];
  return { cases: casesOf(proposal, limits), limits: lines.filter((line) => typeof line === 'string') };
}

export function casesOf(proposal: ProposalRow, { max_uses_per_rule: each }: Limits): readonly ExplainedCase[] {
  const { cases } = proposal.wording;
  return each === undefined || ruleCount(proposal) === 0 ? cases : withUses(cases, each);
}

/** A rule that can never hold is neither shown nor counted. */
export function ruleCount({ policy }: ProposalRow): number {
  return policy.alternatives?.length ?? 0;
}

/** The terms as text, in the order of the page. */
export function displayedContent({ cases, limits }: Terms): string {
  const lines = cases.flatMap(({ heading, conditions, warning, unrestricted }) => [
    heading,
    ...conditions,
    ...(warning === undefined ? [] : [warning]),
    ...unrestricted,
  ]);
  return [...lines, ...limits].join('\n');
}

function freeOperations(operations: Wording['operations']): string | undefined {
  if (operations.length === 0) return 'An operation for which the service declares no cost counts as free.';
  const free = operations.filter(({ costsMoney }) => !costsMoney).map(({ title }) => quote(title));
  return free.length === 0 ? undefined : `These declare no cost, so they count as free: ${free.join(', ')}.`;
}

/** 14.5 reads as 14.50. No digit is ever dropped. */
export function showAmount(amount: number | string): string {
  return String(amount).replace(/\.\d$/, '$&0');
}

function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? '' : 's'}`;
}

export function duration(seconds: number): string {
  if (seconds < 60) return count(seconds, 'second');
  const minutes = Math.round(seconds / 60);
  const hours = Math.floor(minutes / 60);
  if (hours >= 48) return `about ${count(Math.round(hours / 24), 'day')}`;
  const parts = [hours && count(hours, 'hour'), minutes % 60 && count(minutes % 60, 'minute')];
  return `about ${parts.filter(Boolean).join(' ')}`;
}
