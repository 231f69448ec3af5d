export const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * share)];

/** Measures two things in turn, after a round to warm up, and changes which goes first. Gives the median of the rounds' ratios. */
export async function compare(rounds, ours, theirs) {
  const pairs = [];
  for (let round = 0; round <= rounds; round++) {
    const isWarmUp = round === 0;
    const pair = round % 2 ? [await ours(), await theirs()] : [await theirs(isWarmUp), await ours(isWarmUp)].reverse();
    if (!isWarmUp) pairs.push(pair);
  }
  const ratios = pairs.map(([one, other]) => one / other);
  const [mine, other] = [0, 1].map((side) =>
    quantile(
      pairs.map((pair) => pair[side]),
      0.5,
    ),
  );
  return {
    value: quantile(ratios, 0.5),
    least: Math.min(...ratios),
    most: Math.max(...ratios),
    ours: mine,
    theirs: other,
  };
}

export function spreadOf(values, share = 0.5) {
  return { value: quantile(values, share), least: Math.min(...values), most: Math.max(...values) };
}
