// Each expression is worked out by `opa eval`, and must come to the same in Wasm with our built-ins.
import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { PolicyCompiler } from '#policy/compiler';
import { Instances } from '#policy/instance';
import { locateOpa } from '#policy/opa-binary';
import { scratchFile } from '../support/oaa';

const ZONES = ['', 'UTC', 'Europe/Berlin', 'America/New_York', 'Asia/Kathmandu', 'Australia/Lord_Howe', 'Mars/Base'];
const NAMED = ['ANSIC', 'RubyDate', 'RFC822Z', 'RFC1123Z', 'RFC3339', 'RFC3339Nano'];
const LAYOUTS = [
  ...NAMED,
  'Monday January 2 3:4:5.000 pm 06',
  '2006 002 __2 _2 03PM Z0700',
  '1/2 Janet 05,99 -07:00:00',
];

const seconds = fc.oneof(
  fc.integer({ min: -600_000_000, max: 2_100_000_000 }),
  // A leap day's end, a month's, and both changes of the clocks in Berlin.
  fc.constantFrom(1709251199, 1769817600, 1774745999, 1774746000, 1792889999, 1792890000),
);
const ns = fc
  .tuple(seconds, fc.constantFrom(0n, 120n, 999n))
  .map(([s, ms]) => String((BigInt(s) * 1000n + ms) * 1_000_000n));
const step = fc.integer({ min: -40, max: 40 });
const random = fc.sample(fc.tuple(ns, ns, fc.constantFrom(...ZONES), fc.constantFrom(...LAYOUTS), step, step), {
  seed: Number(process.env.SEED ?? 20261220),
  numRuns: 200,
});

const CALLS = {
  date: ['time.date([c[0], c[2]])', 'time.clock([c[0], c[2]])', 'time.weekday([c[0], c[2]])', 'time.date(c[0])'],
  sums: ['time.add_date(c[0], c[4], c[5], c[4])', 'time.diff([c[0], c[2]], c[1])', 'time.add_date(c[0], 999, 0, 0)'],
  layouts: [
    'time.format([c[0], c[2], c[3]])',
    'time.format(c[0])',
    'time.parse_ns(c[3], time.format([c[0], c[2], c[3]]))',
  ],
};

const TEXTS = [
  ...['2026-12-20T05:04:03.123456789+05:45', '2026-02-30T00:00:00Z', '2026-12-20 05:04:03Z', '2026-12-20T24:00:00Z'],
  ...['0050-01-01T00:00:00Z', '2026-12-20T05:04:03', '2026-12-20', 'sun, 20 DEC 2026 05:04:03 GMT', '', 5],
  ...['1h30m', '-1.5h', '+.5s', '300ms', '2µs1ns', '0', '1', '1d', 'h', '1h ', '9999999h'],
];

/** Lists the cases in which a call gives something other than `expected` does. An undefined result is an empty list. */
async function disagreements(calls, cases) {
  const results = `[${calls.map((call) => `[x | x := ${call}]`).join(', ')}]`;
  const head = `package p\nimport rego.v1\ncases := ${cases}\nresults(c) := ${results}\n`;
  const query = ['eval', '-f', 'raw', '-d', scratchFile('p.rego', `${head}all_of := [results(c) | some c in cases]`)];
  const expected = execFileSync((await locateOpa()).path, [...query, 'data.p.all_of'], { encoding: 'utf8' });
  const policy = await (
    await PolicyCompiler.create()
  ).compileOperatorPolicy(
    `${head}expected := json.unmarshal(input.expected)
     wrong := [[c, results(c), expected[n]] | some n, c in cases; results(c) != expected[n]]
     allow if { count(wrong) == 0; count(expected) == count(cases) }
     deny_reason := json.marshal(wrong)`,
  );
  return new Instances().evaluate({ ...policy, input: { expected } });
}

test('dates, clocks, sums and layouts, in several time zones', async () => {
  const cases = random.map(([a, b, ...rest]) => `[${a}, ${b}, ${JSON.stringify(rest).slice(1)}`);
  expect(await disagreements(Object.values(CALLS).flat(), `[${cases}]`)).toEqual({ allowed: true });
});

test('parsing, of good text and bad, and the names of zones', async () => {
  const calls = [
    ...['time.parse_rfc3339_ns(c)', 'time.parse_duration_ns(c)', 'time.parse_ns("2006-01-02", c)'],
    ...['time.parse_ns("RFC1123", c)', 'time.format([1797724800000000000, c, "RFC850"])'],
  ];
  expect(await disagreements(calls, JSON.stringify([...TEXTS, ...ZONES.slice(0, 5)]))).toEqual({ allowed: true });
});
