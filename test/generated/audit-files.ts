// Real exports and receipts, altered. The oracle is JSON.parse: what it reads otherwise must not verify.
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { checkAuditFile, objectIn } from '#protocol/audit-checker';
import { checkReceipt } from '#protocol/audit-receipt';
import { send } from '../support/outside-client';
import { changed, placesOf } from './changes';
import { holds, TIMEOUT } from './seed';
import { DATES, NUMBERS, SHAPES, TEXTS, UNSTORABLE } from './values';
import { json } from './wire';
import { made } from './world';

const choice = fc.noBias(fc.nat());
const among = (list, n) => list[n % list.length];
const anyValue = fc.oneof(
  ...[SHAPES, UNSTORABLE, [undefined, ...TEXTS, ...NUMBERS, ...DATES]].map((values) => fc.constantFrom(...values)),
);

/** Each gives a function from a line of JSON to another. */
const lineChange = fc.oneof(
  fc
    .tuple(choice, fc.nat(1), fc.constantFrom('', ' ', '0', 'A', '"', '\\', ',', '}', 'e1', '\0', '\ud800'))
    .map(([n, count, added]) => (line) => {
      const at = n % line.length;
      return line.slice(0, at) + added + line.slice(at + count);
    }),
  fc
    .tuple(choice, anyValue, fc.option(fc.constantFrom('added', '__proto__', 'toJSON', '\ud800'), { freq: 2 }))
    .map(([n, value, added]) => (line) => {
      const plan = { json: JSON.parse(line) };
      const path = among(placesOf(plan), n);
      return json(changed(plan, added ? path.with(-1, added) : path, () => value).json);
    }),
);

const fileChange = fc.oneof(
  {
    weight: 4,
    arbitrary: fc.tuple(choice, lineChange).map(
      ([n, change]) =>
        (lines) =>
          lines.with(n % lines.length, change(among(lines, n))),
    ),
  },
  fc.tuple(choice, fc.integer({ min: 1, max: 3 })).map(
    ([n, count]) =>
      (lines) =>
        lines.toSpliced(n % lines.length, count),
  ),
  fc.tuple(choice, choice).map(
    ([from, to]) =>
      (lines) =>
        lines.toSpliced(to % lines.length, 0, among(lines, from)),
  ),
  // A record that is moved is looked for further on, where its line is read without having been checked.
  fc.tuple(choice, choice, fc.option(lineChange, { freq: 2 })).map(
    ([from, to, change]) =>
      (lines) =>
        lines.toSpliced(from % lines.length, 1).toSpliced(to % lines.length, 0, (change ?? String)(among(lines, from))),
  ),
);

function readAsJson(lines) {
  try {
    return lines.map((line) => JSON.parse(line, (_, value) => (value === 0 ? 0 : value)));
  } catch {
    return undefined;
  }
}

const verdictOf = (check) =>
  check.then(
    () => 'verifies',
    (error) => (error.name === 'AuditFault' ? 'a fault' : error),
  );
const expected = (lines, original) =>
  isDeepStrictEqual(readAsJson(lines), readAsJson(original)) ? 'verifies' : 'a fault';

export function auditFiles(world) {
  let trust, exported, receipt;
  beforeAll(async () => {
    const server = world.apis['authorization-server'];
    trust = (await send(`${world.demo.server}/.well-known/jwks.json`)).body;
    receipt = JSON.stringify(await made(server.get(`/audit/${world.callId}/receipt`)));
    const response = await fetch(`${world.demo.server}/api/v1/audit/export`, {
      headers: { authorization: `Bearer ${server.token}` },
    });
    exported = (await response.text()).trimEnd().split('\n');
  });

  test(
    'an export verifies only as it was written, and anything else is a fault that is named',
    async () => {
      const property = fc.asyncProperty(fileChange, async (change) => {
        const lines = change(exported);
        expect(await verdictOf(checkAuditFile(lines, trust))).toBe(expected(lines, exported));
      });
      const withOddId = (lines) => {
        const at = lines.findIndex((line) => JSON.parse(line).seq === 2);
        return [...lines.toSpliced(at, 1), JSON.stringify({ ...JSON.parse(lines[at]), id: { toString: 1 } })];
      };
      await holds(property, 80, [[(lines) => lines], [withOddId]]);
    },
    TIMEOUT,
  );

  test(
    'so does a receipt',
    async () => {
      const property = fc.asyncProperty(lineChange, async (change) => {
        const text = change(receipt);
        expect(await verdictOf(checkReceipt(objectIn(text) ?? {}, trust))).toBe(expected([text], [receipt]));
      });
      await holds(property, 80, [[String]]);
    },
    TIMEOUT,
  );
}
