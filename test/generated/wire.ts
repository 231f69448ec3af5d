// Turns a plan for a request into bytes. A plan is a tree, and what is signed or encoded in it is still a tree, so a
// change can be made anywhere and yet arrive under a good signature.
import { Agent, request } from 'node:http';

/** Goes into JSON, a form or a URL exactly as it is. */
export class Raw {
  constructor(text) {
    this.text = text;
  }
}

/** A value that is made from `parts` when it is sent. */
export class Packed {
  constructor(parts, pack) {
    Object.assign(this, { parts, pack });
  }
}

export const isBranch = (value) =>
  typeof value === 'object' &&
  value !== null &&
  !(value instanceof Raw || value instanceof Packed || Buffer.isBuffer(value));

const base64url = (data) => Buffer.from(data).toString('base64url');

export const jwt = ({ privateKey, alg, kid }, typ, claims, header = {}, prefix = '') =>
  new Packed({ header: { alg, kid, typ, ...header }, claims }, async (parts) => {
    const signed = `${base64url(json(parts.header))}.${base64url(json(parts.claims))}`;
    const signature = await crypto.subtle.sign(
      { ...privateKey.algorithm, hash: 'SHA-256' },
      privateKey,
      Buffer.from(signed),
    );
    return `${prefix}${signed}.${base64url(signature)}`;
  });

export const basic = (id, secret) =>
  new Packed({ id, secret }, (parts) => `Basic ${btoa(`${encoded(parts.id)}:${encoded(parts.secret)}`)}`);

export const jsonText = (value) => new Packed({ value }, (parts) => json(parts.value));

/** Calls the functions in a tree, and packs what is to be packed. */
export async function settled(value) {
  if (typeof value === 'function') return value();
  if (value instanceof Packed) return value.pack(await settled(value.parts));
  if (!isBranch(value)) return value;
  const members = [];
  for (const [name, member] of Object.entries(value)) members.push([name, await settled(member)]);
  return Array.isArray(value) ? members.map(([, member]) => member) : Object.fromEntries(members);
}

export function json(value) {
  if (value instanceof Raw) return value.text;
  if (Array.isArray(value)) return `[${value.map(json).join(',')}]`;
  if (!isBranch(value)) return JSON.stringify(value ?? null);
  const members = Object.entries(value).filter(([, member]) => member !== undefined);
  return `{${members.map(([name, member]) => `${JSON.stringify(name)}:${json(member)}`).join(',')}}`;
}

export const text = (value) => (typeof value === 'string' ? value : json(value));

/** Half a surrogate pair is written as the three bytes that a lax encoder gives it. */
export const encoded = (value) =>
  value instanceof Raw
    ? value.text
    : text(value).replace(/\p{Cs}|\P{Cs}+/gu, (part) => (part.isWellFormed() ? encodeURIComponent(part) : '%ED%A0%80'));

export const form = (members) =>
  Object.entries(members)
    .flatMap(([name, value]) =>
      [value].flat().flatMap((each) => (each === undefined ? [] : `${encoded(name)}=${encoded(each)}`)),
    )
    .join('&');

/** Node sends no control character in a header, and its server takes none. */
const headerValue = (value) =>
  Buffer.from(text(value))
    .toString('latin1')
    .replace(/[^\t\x20-\x7e\x80-\xff]/g, escape);

/**
 * A plan has `params` for the path, `query`, `headers`, `cookies`, and one of `json`, `form` and `body`. Its `proof`
 * gives the headers that depend on all the rest.
 */
export async function written({ method, path }, { proof, ...plan }) {
  const { params, query = {}, cookies = {}, ...rest } = await settled(plan);
  const [pathname, search] = [path.replace(/[:*](\w+)/g, (_, name) => encoded(params?.[name] ?? 'x')), form(query)];
  const type = rest.json === undefined ? rest.form && 'x-www-form-urlencoded' : 'json';
  const body = rest.body ?? (type === 'json' ? json(rest.json) : type && form(rest.form));
  const cookie = Object.entries(cookies)
    .map(([name, value]) => `${name}=${text(value)}`)
    .join('; ');
  const given = { 'content-type': type && `application/${type}`, cookie: cookie || undefined, ...rest.headers };
  const headers = Object.fromEntries(
    Object.entries(given).flatMap(([name, value]) => (value === undefined ? [] : [[name, headerValue(value)]])),
  );
  const sent = { method: rest.method ?? (method === 'ALL' ? 'POST' : method), pathname, search, body, headers };
  return proof ? { ...sent, headers: { ...headers, ...(await settled(proof(sent))) } } : sent;
}

const plainAgent = new Agent({ keepAlive: true, timeout: 2000 });
afterAll(() => plainAgent.destroy());

const HANG_MS = 30_000;

/** Such a stream is meant to stay open, so its head is its answer. */
const isListening = (method, body, { headers }) =>
  headers['content-type'] === 'text/event-stream' && (method === 'GET' || body?.includes('"subscriptions/listen"'));

/** Sends to `issuer`, whatever the headers say, and follows no redirect. */
export function exchange(issuer, { method, pathname, search, headers, body }, agent = plainAgent) {
  const path = (pathname + (search && `?${search}`)).replace(/[^\x21-\xff]/g, escape);
  const length = body === undefined ? {} : { 'content-length': Buffer.byteLength(body) };
  const options = { agent, method, path, headers: { ...headers, ...length }, signal: AbortSignal.timeout(HANG_MS) };
  return new Promise((resolve, reject) => {
    const answered = async (response) => ({
      status: response.statusCode,
      headers: response.headers,
      text: isListening(method, body, response)
        ? (response.destroy(), '')
        : Buffer.concat(await response.toArray()).toString(),
    });
    request(issuer, options, (response) => resolve(answered(response)))
      .on('error', reject)
      .end(body === undefined ? undefined : Buffer.from(body));
  });
}
