import { createHash } from 'node:crypto';
import fc from 'fast-check';

export const SEED = Number(process.env.SEED ?? 1);
/** Multiplies the number of cases in every test of this folder. */
export const RUNS = Number(process.env.RUNS ?? 1);

/** The time that a test may take, which grows with its cases. */
export const TIMEOUT = 240_000 * Math.max(1, RUNS);

export const times = (count) => Math.ceil(count * RUNS);

export const holds = (property, count, examples = []) =>
  fc.assert(property, { seed: SEED, numRuns: times(count) + examples.length, examples });

/** Choices that depend only on the seed and a name, so that one more route changes no other route's requests. */
export class Dice {
  thrown = 0;

  constructor(name) {
    this.name = name;
  }

  below(count) {
    return createHash('sha256').update(`${SEED} ${this.name} ${this.thrown++}`).digest().readUInt32BE() % count;
  }

  pick(choices) {
    return choices[this.below(choices.length)];
  }

  percent(chance) {
    return this.below(100) < chance;
  }
}
