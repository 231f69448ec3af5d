import { MAX_PROPOSAL_CONDITIONS } from '#protocol/proposal';
import { PolicyError } from '../policy-error.js';
import type { Alternative, Condition } from './conditions.js';

const MAX_PATTERN_WEIGHT = 20_000;

export function allConditions(conditions: readonly Condition[]): Condition[] {
  return conditions.flatMap((c) => ('conditions' in c ? [c, ...allConditions(c.conditions)] : [c]));
}

/** Keeps a proposal short enough to read, and cheap enough to run where it cannot be interrupted. */
export function checkBounds(alternatives: readonly Alternative[]): void {
  const conditions = allConditions(alternatives.flat());
  if (Math.max(conditions.length, alternatives.length) > MAX_PROPOSAL_CONDITIONS) {
    throw PolicyError.at(undefined, `a proposal may have at most ${MAX_PROPOSAL_CONDITIONS} conditions`);
  }
  let weight = 0;
  for (const condition of conditions) {
    if (condition.kind === 'glob') weight += condition.value.length;
    if (condition.kind === 'text' && condition.test === 'regex.match') weight += regexWeight(condition.value);
  }
  if (weight > MAX_PATTERN_WEIGHT) {
    throw PolicyError.at(undefined, 'the regex.match and glob.match patterns are too large; use smaller repeat counts');
  }
}

/** An estimate from above of the program that RE2 builds, which it does at every evaluation. */
function regexWeight(pattern: string): number {
  const counts = [...pattern.matchAll(/\{(\d+)(?:,(\d*))?\}/g)].map(([, min, max]) => Number(max || min) || 1);
  const nests = /\)\{/.test(pattern);
  const copies = nests
    ? Math.min(
        1000,
        counts.reduce((a, b) => a * b, 1),
      )
    : Math.max(1, ...counts);
  const unicodeClasses = pattern.match(/\\p/gi)?.length ?? 0;
  return (pattern.length + 1000 * unicodeClasses) * copies;
}
