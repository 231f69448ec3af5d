import fc from 'fast-check';

/** Choices that one seed repeats. */
export function seeded(seed) {
  const numbers = fc.sample(fc.noBias(fc.nat()), { seed, numRuns: 4999 });
  let taken = 0;
  const below = (bound) => numbers[taken++ % numbers.length] % bound;
  return {
    below,
    pick: (items) => items[below(items.length)],
    shuffled: (items) =>
      items
        .map((item) => [below(1e9), item])
        .sort(([a], [b]) => a - b)
        .map(([, item]) => item),
  };
}
