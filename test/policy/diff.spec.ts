import fc from 'fast-check';
import { unifiedDiff } from '#policy/diff';

function patched(lines, diff) {
  const result = [];
  let at = 0;
  for (const line of diff.split('\n').slice(0, -1)) {
    const [, start, count] = /^@@ -(\d+),(\d+)/.exec(line) ?? [];
    if (start) result.push(...lines.slice(at, (at = start - Math.min(count, 1))));
    else if (line[0] !== '+') expect(lines[at++]).toBe(line.slice(1));
    if (' +'.includes(line[0])) result.push(line.slice(1));
  }
  return [...result, ...lines.slice(at)];
}

test('a diff turns the one text into the other', () => {
  const edits = fc.array(fc.tuple(fc.constantFrom(...'======-+'), fc.constantFrom('a', 'b', '', '+c')), {
    size: 'medium',
  });
  const textOf = (lines) => lines.map((line) => `${line}\n`).join('');
  const property = fc.property(edits, (all) => {
    const [before, after] = ['+', '-'].map((other) => all.filter(([mark]) => mark !== other).map(([, line]) => line));
    expect(patched(before, unifiedDiff(textOf(before), textOf(after)))).toEqual(after);
  });
  fc.assert(property, { seed: 20261220 });
});

test('it shows three lines around a change, and nothing for other line ends', () => {
  const text = [...'abcdefghi'].join('\n');
  expect(unifiedDiff(text, text.replace('e', 'E'))).toBe('@@ -2,7 +2,7 @@\n b\n c\n d\n-e\n+E\n f\n g\n h\n');
  expect(unifiedDiff(text, `${text}\n`.replaceAll('\n', '\r\n'))).toBe('');
});
