/** Strings and comments, so that what they hold is passed over; then words, operators, brackets and separators. */
const TOKENS = /"(?:[^"\\\n]|\\.)*"?|`[^`]*`?|#.*|\w+|[<>=!]=|[-+*/%&|<>[\]{}(),;\n]/g;
/** Each of these puts what came before it one level down in OPA's tree. */
const LINK = /^(?:[-+*/%&|<>]|[<>=!]=|in|else)$/;

export interface Nesting {
  readonly brackets: number;
  /** The most operators, or `else` branches, that hang on one another. */
  readonly chain: number;
}

interface Level {
  /** In the expression that is being read. */
  links: number;
  /** The longest chain within that expression's brackets. */
  inner: number;
  longest: number;
}

/** OPA's parser takes time and memory that grow steeply with depth, so depth is measured before it sees the source. */
export function nestingOf(source: string): Nesting {
  const outer: Level[] = [];
  let level: Level = { links: 0, inner: 0, longest: 0 };
  let [brackets, chain, followsLink, startsLine] = [0, 0, false, false];
  for (const [token] of source.matchAll(TOKENS)) {
    if (token === '\n' || token.startsWith('#')) {
      startsLine = true;
      continue;
    }
    const isLink = LINK.test(token);
    if (token === ',' || token === ';' || (startsLine && !isLink && !followsLink)) level.links = level.inner = 0;
    [followsLink, startsLine] = [isLink, false];
    if (isLink) {
      level.links++;
    } else if ('[{('.includes(token)) {
      brackets = Math.max(brackets, outer.push(level));
      level = { links: 0, inner: 0, longest: 0 };
    } else if (']})'.includes(token)) {
      const { longest } = level;
      level = outer.pop() ?? level;
      level.inner = Math.max(level.inner, longest);
    }
    level.longest = Math.max(level.longest, level.links + level.inner);
    chain = Math.max(chain, level.longest);
  }
  return { brackets, chain };
}
