// The gateway's readers of a URL. What they take is sent on, so what the upstream reads must be what the policy saw.
import fc from 'fast-check';
import { ParameterCodec, readPairs, writePairs } from '#capabilities/gateway/http/parameters';
import { PathTemplate } from '#capabilities/gateway/http/path-template';
import { subscriberOf } from '#infrastructure/edge/client-address';
import { localPath } from '#capabilities/oauth2-client/round-trips';
import { holds } from './seed';

const ORIGIN = 'http://localhost:9000';
const text = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 4 });

function orRefused(read) {
  try {
    return read();
  } catch (error) {
    if (error.status !== 400) throw error;
    return undefined;
  }
}

export function paths() {
  test('a path that a template takes has one reading, which a URL parser leaves alone', () => {
    const template = new PathTemplate('/shops/{shop}/orders/{id}');
    const segment = text(
      'a',
      'B',
      '7',
      '-',
      '.',
      '..',
      '/',
      '\\',
      ';',
      '%',
      '%2e',
      '%2F',
      '%5c',
      '%00',
      '%20',
      '%25',
      '%41',
      '%C3%A9',
      '%ff',
    );
    let taken = 0;
    const property = fc.property(fc.oneof(segment, fc.constant('a')), segment, (shop, id) => {
      const path = `/shops/${shop}/orders/${id}`;
      const values = orRefused(() => template.read(path));
      if (!values) return;
      taken++;
      expect(new URL(path, ORIGIN).pathname).toBe(path);
      expect(decodeURIComponent(path).split('/')).toEqual(['', 'shops', values.shop, 'orders', values.id]);
      expect(Object.values(values).filter((value) => /^\.\.?(;|$)|[\\\0]/.test(value))).toEqual([]);
      expect(template.resembles(path)).toBe(true);
    });
    holds(property, 2000);
    expect(taken).toBeGreaterThan(50);
  });

  test('a query that is read and written again says the same, to us and to URLSearchParams', () => {
    const schemas = {
      s: { type: 'string' },
      n: { type: 'number' },
      l: { type: 'array', items: { type: 'string' } },
      d: { type: 'array', items: { type: 'string' } },
    };
    const codecs = Object.entries(schemas).map(
      ([name, schema]) => new ParameterCodec({ name, schema, delimiter: name === 'd' ? ',' : undefined }, {}),
    );
    const pair = fc.tuple(
      fc.constantFrom('s', 'n', 'l', 'd', '%73', '__proto__'),
      text('a', '1', '0', '.', 'e', '-', '+', ',', '%2C', '%26', '=', '%', '%C3%A9', '%C3'),
    );
    let taken = 0;
    const property = fc.property(fc.array(pair, { minLength: 1, maxLength: 3 }), (pairs) => {
      const query = pairs.map((each) => each.join('=')).join('&');
      const values = orRefused(() => readPairs(query, codecs));
      if (!values) return;
      taken++;
      const sent = writePairs(values, codecs);
      expect(JSON.stringify(readPairs(sent, codecs), Object.keys(schemas))).toBe(
        JSON.stringify(values, Object.keys(schemas)),
      );
      for (const name of ['s', 'l', 'd'])
        expect(new URLSearchParams(sent).getAll(name)).toEqual(new URLSearchParams(query).getAll(name));
    });
    holds(property, 500);
    expect(taken).toBeGreaterThan(50);
  });

  test('the path to return to after a sign-in stays on the site', () => {
    const property = fc.property(
      text('/', '\\', '\t', '\n', ' ', '.', '..', '%2f', '@', ':', 'localhost', '?', '#'),
      (rest) => {
        expect(new URL(localPath(`/${rest}`), ORIGIN).origin).toBe(ORIGIN);
      },
    );
    holds(property, 1000);
  });

  test('an IPv6 address counts as its first 64 bits, however it is spelled', () => {
    const groups = fc.array(fc.constantFrom(0, 0, 1, 0xabc, 0xfffe), { minLength: 8, maxLength: 8 });
    const property = fc.property(groups, fc.constantFrom(1, 4), fc.boolean(), (numbers, width, isShort) => {
      const full = numbers.map((number) => number.toString(16).toUpperCase().padStart(width, '0')).join(':');
      const address = isShort ? full.replace(/(^|:)0+(:0+(?=:|$))+(:|$)/, '::') : full;
      expect(subscriberOf(address)).toBe(
        `${numbers
          .slice(0, 4)
          .map((number) => number.toString(16))
          .join(':')}::/64`,
      );
    });
    holds(property, 300);
  });
}
