import { createHmac } from 'node:crypto';
import fc from 'fast-check';

const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_';

const read = (part) => JSON.parse(Buffer.from(part, 'base64url').toString());
const write = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
const part = (index, change) => (token, n, other) => {
  const parts = token.split('.');
  return parts.with(index, change(parts[index], n, other.split('.')[index], parts)).join('.');
};
const splice = (text, at, count, added = '') => text.slice(0, at) + added + text.slice(at + count);
const inside = (text, n) => 1 + (n % (text.length - 1));
const flipped = (text, at) => splice(text, at, 1, ALPHABET[ALPHABET.indexOf(text[at]) ^ 1] ?? 'A');

function withMemberChanged(text, n) {
  const members = read(text);
  const name = Object.keys(members)[n % Object.keys(members).length];
  const value = members[name];
  const others = [
    undefined,
    null,
    [value],
    { toString: 1 },
    typeof value === 'number' ? value + 1 : `${JSON.stringify(value)}x`,
  ];
  return write({ ...members, [name]: others[(n >> 5) % others.length] });
}

function withAlgorithm(token, alg, sign) {
  const [header, payload] = token.split('.');
  const signed = `${write({ ...read(header), alg })}.${payload}`;
  return `${signed}.${sign(signed)}`;
}

/** Each takes a JWT, a number that makes its choices, and another good JWT by the same key. */
export const ALTERATIONS = {
  'a character changed': (token, n) => flipped(token, n % token.length),
  'a character removed': (token, n) => splice(token, n % token.length, 1),
  'a character added': (token, n) => splice(token, inside(token, n), 0, 'A.= +%é'[n % 7]),
  'its end cut off': (token, n) => token.slice(0, inside(token, n)),
  'a part added': (token, n) => token + ['.', '..', '.e30', '.e30.e30'][n % 4],
  'a claim changed': part(1, withMemberChanged),
  'a header member changed': part(0, withMemberChanged),
  'its claims spelled otherwise': part(1, (text) =>
    Buffer.from(` ${Buffer.from(text, 'base64url')}`).toString('base64url'),
  ),
  "another token's signature": part(2, (_text, _n, other) => other),
  'a signature of zeros': part(2, (text) => 'A'.repeat(text.length)),
  'spare bits in its signature': part(2, (text) => flipped(text, text.length - 1)),
  'a padded signature': part(2, (text) => `${text}==`),
  'a space in its signature': part(2, (text, n) => splice(text, inside(text, n), 0, ' ')),
  'alg none': (token, n) => withAlgorithm(token, ['none', 'None', 'NONE'][n % 3], () => ''),
  'an HMAC under an empty key': (token) =>
    withAlgorithm(token, 'HS256', (text) => createHmac('sha256', '').update(text).digest('base64url')),
};

export const alteration = fc.tuple(fc.constantFrom(...Object.keys(ALTERATIONS)), fc.noBias(fc.nat()));

const P256_ORDER = 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n;

export const mirrored = (token) =>
  token.replace(/[^.]+$/, (signature) => {
    const hex = Buffer.from(signature, 'base64url').toString('hex');
    const s = (P256_ORDER - BigInt(`0x${hex.slice(64)}`)).toString(16).padStart(64, '0');
    return Buffer.from(hex.slice(0, 64) + s, 'hex').toString('base64url');
  });
