// What is put in the place of a good value. No value here names a host: a URL is always built on one of the demo's own.
import { H } from '../support/outside-client';
import { Raw } from './wire';

/** One string that would break out of every place that text is put in. Each sink looks for its own part. */
export const MARKUP = `"'><x-injected a='`;
export const TEMPLATE = '{{ 191 | times: 7 }}${191*7}';
export const SQL = `'); SELECT 1/0; --`;
export const TERMINAL = '\x1b[2J\x9b2J\x07';
export const REORDERING = '\u202e\u2066';
export const NEW_HEADER = '\r\nX-Injected: 1\r\n';

/** What PostgreSQL, a URL or a header cannot hold. These find the most, so they are tried the most. */
export const UNSTORABLE = ['\0', '\ud800', '\udc00', '\n'];

/** Too long for a PostgreSQL index, even compressed. */
export const LONG = Array.from({ length: 70 }, (_, n) => H(String(n))).join('');

export const TEXTS = [
  ...[MARKUP, TEMPLATE, SQL, TERMINAL, REORDERING, NEW_HEADER],
  ...['', ' ', '\t', '\x7f', '\u2028', '\ufeff', '\uffff', 'é', 'İ', 'ﬃ', '名', '😀'],
  ...[
    '%',
    '%00',
    '%ff',
    '%s%n',
    '\\',
    '\\u0000',
    '"',
    '$&',
    '$1',
    '?',
    '#',
    '*',
    '_',
    '|',
    '.',
    '..',
    '/',
    '../..',
    '([',
  ],
  ...[
    '__proto__',
    'constructor',
    'toString',
    'null',
    'undefined',
    'true',
    '=1+1',
    '-x',
    'a.b.c',
    'e30.e30.',
    '{}',
    '[]',
  ],
  ...['x'.repeat(300), '名'.repeat(700), LONG],
];

export const NUMBERS = [
  ...[
    0,
    -1,
    1,
    0.5,
    1e-7,
    5e-324,
    2 ** 15,
    2 ** 31 - 1,
    2 ** 31,
    2 ** 32,
    253402300799,
    1e13,
    8.64e15,
    2 ** 53 - 1,
    1e21,
    1e308,
  ],
  ...['-0', '1e999', '-1e999', '9223372036854775808', '1e-999'].map((literal) => new Raw(literal)),
  ...['NaN', 'Infinity', '0x10', '1,5', '٣'],
];

export const DATES = [
  ...['0000-01-01', '0001-01-01', '1969-12-31', '2026-02-30', '9999-12-31', '01/02/2026', 'infinity'],
  ...[
    '0000-01-01T00:00:00Z',
    '0001-01-01T00:00:00+23:59',
    '9999-12-31T23:59:59-23:59',
    '9999-12-31T23:59:59.999999999Z',
  ],
  ...['2026-01-01T24:00:00Z', '2016-12-31T23:59:60Z', '2026-01-01T00:00', '+275760-09-13T00:00:00Z'],
];

export const UUIDS = [
  '00000000-0000-0000-0000-000000000000',
  'FFFFFFFF-FFFF-FFFF-FFFF-FFFFFFFFFFFF',
  'urn:uuid:6f1c2a52-0b1e-4c57-9a57-0d6f4f0e8b11',
  '{6f1c2a52-0b1e-4c57-9a57-0d6f4f0e8b11}',
];

export const BAD_URLS = ['http://', 'https://', 'http://[', 'https://%', 'http://:80', '://'];

export const SHAPES = [
  ...[null, true, false, 0, 7, 'x', [], {}, [[]], [null], [{}], ['a', 'b'], { a: 1 }, { length: 1e9 }],
  ...[{ toString: 1, valueOf: 1 }, { toJSON: 1 }, { '\0': '\0' }, { '\ud800': 1 }],
  ...['{"__proto__":{"polluted":true}}', '{"a":1,"a":2}', `${'['.repeat(60)}${']'.repeat(60)}`].map(
    (text) => new Raw(text),
  ),
];

export const BODIES = [
  ...['', '7', '"x"', '\ufeff{}', '{"__proto__":{"polluted":true}}'],
  ...['=', '&&', 'a=%ff&%00=%', 'a[b]=1&a[]=2', '__proto__[polluted]=1', '--x\r\n\r\n--x--'],
  Buffer.from([0x7b, 0x22, 0xff, 0x22, 0x3a, 0x31, 0x7d]),
];

const JSON_TYPE = 'application/json';

/** Every route that takes a body gets each of these, whatever the seed. */
export const FIXED_BODIES = [
  ...['{', 'null', '[]', `${'['.repeat(5000)}${']'.repeat(5000)}`].map((body) => [JSON_TYPE, body]),
  [
    JSON_TYPE,
    '{"workloadId":"\\u0000","policyId":{},"rego":"\\ud800","publicKey":[],"software_statement":{},"input":1}',
  ],
  [`${JSON_TYPE}; charset=nonsense`, '{}'],
  ['application/x-www-form-urlencoded', 'client_id=%00&request=a.b.c&grant_type=authorization_code&code=%ff&a=1&a=2'],
  ['text/plain', 'hello'],
  [JSON_TYPE, Buffer.from(`"${'x'.repeat(1_100_000)}"`)],
];

/** Every other route gets this. */
export const FIXED_QUERY = {
  ...{ client_id: '\0', state: new Raw('%ff'), policyId: ['a', 'b'] },
  ...{ request_uri: 'urn:ietf:params:oauth:request_uri:\0', id_token_hint: 'a.b.c' },
};

export const HEADERS = {
  'content-type': [
    ...[
      '',
      'text/plain',
      'application/json',
      'application/x-www-form-urlencoded',
      'multipart/form-data; boundary=x',
      '/',
      ';;=',
    ],
    ...[
      'application/json; charset=utf-16',
      'application/json; charset=nonsense',
      'application/x-www-form-urlencoded; charset=x',
    ],
  ],
  'content-encoding': ['gzip', 'br', 'x'],
  accept: ['text/html', 'application/json', 'text/event-stream', '*/*;q=x', 'image/png', ';', ''],
  authorization: [
    'Bearer',
    'Bearer a.b.c',
    'Basic !',
    'Basic Og==',
    'Basic JTAwOiVmZg==',
    'Basic AAA6AA==',
    'DPoP x',
    'x',
  ],
  cookie: ['=', ';', 'a=%ff', '__proto__=1', 'a="'],
  origin: ['null', '', ...BAD_URLS],
  host: ['[', 'localhost:x', '%'],
  range: ['bytes=9-1', 'bytes=99999999-', 'x'],
  'if-none-match': ['*', '"'],
  'if-match': ['"x"'],
  'if-modified-since': ['x'],
  dpop: ['', 'a.b.c', 'e30.e30.'],
  signature: ['wimse=:AA==:', ':'],
  'signature-input': ['wimse=("@method");created=1', '('],
  'content-digest': ['sha-256=:AA==:', '='],
  'access-control-request-method': ['POST', '\xff'],
  'x-request-id': [MARKUP],
  'x-forwarded-for': ['x', ', ,'],
  'x-forwarded-proto': ['x'],
  'mcp-protocol-version': ['x', '2025-06-18'],
  'mcp-session-id': ['x'],
  'last-event-id': ['x'],
  traceparent: ['00-x', `00-${'0'.repeat(32)}-${'0'.repeat(16)}-01`],
};

/** Percent-encoding that is wrong, or that hides what a decoder does not expect. */
export const ENCODINGS = [
  '%',
  '%0',
  '%zz',
  '%ff',
  '%c0%80',
  '%ed%a0%80',
  '%00',
  '%2f',
  '%2e%2e',
  '%25ff',
  '\xff',
  ';a',
  '+',
];
