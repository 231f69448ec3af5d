const CONTEXT = 3;
/** Past this many pairs of lines, the part that differs is shown as removed and added whole. */
const MAX_PAIRS = 4_000_000;

/** The hunks of a unified diff, without file headers; empty if the lines are the same. */
export function unifiedDiff(before: string, after: string): string {
  const lines = markedLines(linesOf(before), linesOf(after));
  const isNearChange = (n: number): boolean =>
    lines.slice(Math.max(0, n - CONTEXT), n + CONTEXT + 1).some((line) => !line.startsWith(' '));
  const hunks: { from: number; to: number; lines: string[] }[] = [];
  let [from, to] = [0, 0];
  for (const [n, line] of lines.entries()) {
    if (isNearChange(n)) {
      if (n === 0 || !isNearChange(n - 1)) hunks.push({ from, to, lines: [] });
      hunks.at(-1)?.lines.push(line);
    }
    if (!line.startsWith('+')) from++;
    if (!line.startsWith('-')) to++;
  }
  return hunks
    .map((hunk) => {
      const range = (start: number, other: string): string => {
        const count = hunk.lines.filter((line) => !line.startsWith(other)).length;
        return `${start + Math.min(count, 1)},${count}`;
      };
      return `@@ -${range(hunk.from, '+')} +${range(hunk.to, '-')} @@\n${hunk.lines.join('\n')}\n`;
    })
    .join('');
}

function linesOf(text: string): string[] {
  return text === '' ? [] : text.replace(/\r?\n$/, '').split(/\r?\n/);
}

function markedLines(a: string[], b: string[]): string[] {
  const most = Math.min(a.length, b.length);
  let [head, tail] = [0, 0];
  while (head < most && a[head] === b[head]) head++;
  while (head + tail < most && a.at(-1 - tail) === b.at(-1 - tail)) tail++;
  const middle = aligned(a.slice(head, a.length - tail), b.slice(head, b.length - tail));
  return [...marked(' ', a.slice(0, head)), ...middle, ...marked(' ', a.slice(a.length - tail))];
}

function marked(mark: string, lines: string[]): string[] {
  return lines.map((line) => mark + line);
}

/** By the longest common subsequence. */
function aligned(a: string[], b: string[]): string[] {
  if (a.length * b.length > MAX_PAIRS) return [...marked('-', a), ...marked('+', b)];
  const width = b.length + 1;
  const table = new Uint16Array((a.length + 1) * width);
  const common = (i: number, j: number): number => table[i * width + j] ?? 0;
  for (let i = a.length - 1; i >= 0; i--) {
    for (let j = b.length - 1; j >= 0; j--)
      table[i * width + j] = a[i] === b[j] ? common(i + 1, j + 1) + 1 : Math.max(common(i + 1, j), common(i, j + 1));
  }
  const lines = [];
  let [i, j] = [0, 0];
  while (i < a.length && j < b.length) {
    if (a[i] === b[j]) {
      lines.push(` ${a[i++] ?? ''}`);
      j++;
    } else if (common(i + 1, j) >= common(i, j + 1)) lines.push(`-${a[i++] ?? ''}`);
    else lines.push(`+${b[j++] ?? ''}`);
  }
  return [...lines, ...marked('-', a.slice(i)), ...marked('+', b.slice(j))];
}
