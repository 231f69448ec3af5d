// Each piece of hand-written code on the hot path, against the library or built-in that it stands in for.
import canonicalize from 'canonicalize';
import { Decimal } from 'decimal.js';
import fc from 'fast-check';
import { isCanonical } from '#protocol/compact-jws';
import { canonicalJson } from '#protocol/hash';
import { parseStrictJson } from '#protocol/json';
import { isLabel, label } from '#protocol/text';
import { isWithin, plus } from '#verifier/money';

const check = (property) => fc.assert(property, { seed: Number(process.env.SEED ?? 1), numRuns: 2000 });
const attempt = (work) => {
  try {
    return work();
  } catch {
    return 'refused';
  }
};

test('canonical JSON is what the library writes, whether or not the members come in order', () => {
  const name = fc.oneof(
    fc.string({ unit: 'binary', maxLength: 3 }),
    fc.constantFrom('2', '10', '', '__proto__', 'toJSON'),
  );
  const odd = fc.constantFrom(undefined, NaN, Infinity, -0, 1e21, '\ud800', new Date(0), Object.create(null));
  const { object } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.jsonValue({ maxDepth: 0 }),
      odd,
      fc.array(tie('value'), { maxLength: 3 }),
      tie('object'),
    ),
    object: fc
      .tuple(fc.array(fc.tuple(name, tie('value')), { maxLength: 4 }), fc.nat(4))
      .map(([members, keeps]) => Object.fromEntries(keeps ? members.sort(([a], [b]) => (a < b ? -1 : 1)) : members)),
  }));
  check(fc.property(object, (value) => attempt(() => canonicalJson(value)) === attempt(() => canonicalize(value))));
});

test('a base64url text is canonical if it is what its bytes encode to', () => {
  const text = fc.string({ unit: fc.constantFrom(...'ABEQgw048z_-=+/ é'), maxLength: 7 });
  check(
    fc.property(text, (part) => isCanonical(part) === (Buffer.from(part, 'base64url').toString('base64url') === part)),
  );
});

test('a label is what its schema takes', () => {
  const text = fc.string({ unit: fc.constantFrom(...'aé€😀\t\n\0', '\ud800'), maxLength: 5 });
  const isFit = (value, most) => Buffer.byteLength(value) <= most && !/[\t\n\0]/.test(value) && value.isWellFormed();
  check(
    fc.property(text, fc.nat(12), (value, most) => {
      expect([isLabel(value, most), label(most).safeParse(value).success]).toEqual(Array(2).fill(isFit(value, most)));
    }),
  );
});

test('strict JSON finds a repeated name however it is spelled, and nothing else', () => {
  const text = fc.string({ unit: fc.constantFrom(...'a"\\:{'), maxLength: 3 });
  const spelled = (name, isEscaped) => JSON.stringify(name).replaceAll('a', isEscaped ? '\\u0061' : 'a');
  check(
    fc.property(fc.array(fc.tuple(text, fc.boolean(), text), { maxLength: 4 }), (members) => {
      const json = `{${members.map(([name, isEscaped, value]) => `${spelled(name, isEscaped)}:${JSON.stringify(value)}`)}}`;
      const isUnique = new Set(members.map(([name]) => name)).size === members.length;
      expect(attempt(() => parseStrictJson(Buffer.from(json)))).toEqual(isUnique ? JSON.parse(json) : 'refused');
    }),
  );
});

test('amounts are summed and compared as decimal.js does it', () => {
  const Exact = Decimal.clone({ precision: 1000 });
  const decimal = fc
    .tuple(fc.bigInt(0n, 10n ** 16n), fc.nat(16), fc.nat(9))
    .map(([digits, drop, places]) => Number(`${digits / 10n ** BigInt(drop)}e-${places}`));
  const amount = fc.oneof(
    { arbitrary: decimal, weight: 8 },
    fc.double({ min: 0, noNaN: true, noDefaultInfinity: true }),
  );
  check(
    fc.property(fc.array(fc.tuple(amount, fc.constantFrom(1, 1, -1)), { maxLength: 5 }), amount, (steps, limit) => {
      let total = '0';
      for (const [value, sign] of steps) {
        const exact = Exact.max(0, new Exact(total).plus(sign * value));
        total = plus(total, sign * value);
        expect(total).toBe(exact.toFixed());
        for (const most of [limit, exact.toNumber()]) expect(isWithin(total, most)).toBe(exact.lte(most));
      }
    }),
  );
});
