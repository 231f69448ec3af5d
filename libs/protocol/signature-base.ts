import { type InnerList, type Item, serializeInnerList, serializeItem } from 'structured-headers';
import { quote } from './text.js';

interface Message {
  /** By lower-case name, with the values of a repeated header joined by commas. */
  readonly headers: ReadonlyMap<string, string>;
  readonly body: Uint8Array;
}

export interface RequestMessage extends Message {
  readonly method: string;
  /** The public origin. A recipient takes it from its configuration, since a proxy may rewrite `Host`. */
  readonly origin: string;
  readonly path: string;
  /** As sent, without the `?`. */
  readonly query: string;
}

export interface ResponseMessage extends Message {
  readonly status: number;
  readonly request: RequestMessage;
}

export type HttpMessage = RequestMessage | ResponseMessage;

export type SignatureFault =
  | 'malformed'
  | 'ambiguous'
  | 'unbound'
  | 'bad_signature'
  | 'expired'
  | 'not_yet_valid'
  | 'too_long_lived'
  | 'wrong_audience'
  | 'wrong_body';

export class SignatureError extends Error {
  override readonly name = 'SignatureError';

  constructor(
    readonly fault: SignatureFault,
    message: string,
  ) {
    super(message);
  }
}

/** RFC 9421 §2.2, but for `@query-param`: `@query` is always covered. */
const DERIVED = new Map<string, (request: RequestMessage) => string>([
  ['@method', ({ method }) => method],
  ['@path', ({ path }) => path],
  ['@query', ({ query }) => `?${query}`],
  ['@scheme', ({ origin }) => new URL(origin).protocol.slice(0, -1)],
  ['@authority', ({ origin }) => new URL(origin).host],
  ['@request-target', targetOf],
  ['@target-uri', (request) => request.origin + targetOf(request)],
]);

/** The bytes that are signed (RFC 9421 §2.5). */
export function signatureBase(message: HttpMessage, input: InnerList): Buffer {
  const lines = new Map<string, string>();
  for (const component of input[0]) {
    const id = serializeItem(component);
    const value = valueOf(message, component);
    const fail = (reason: string): Error =>
      new SignatureError('malformed', `the signature's component ${quote(id.slice(0, 80))} ${reason}`);
    if (lines.has(id)) throw fail('is listed twice');
    if (value === undefined) throw fail('is not in the message, or is not supported');
    if (/[^\t -~]/.test(value)) throw fail('is not ASCII text');
    lines.set(id, value);
  }
  lines.set('"@signature-params"', serializeInnerList(input));
  return Buffer.from([...lines].map(([id, value]) => `${id}: ${value}`).join('\n'));
}

function valueOf(message: HttpMessage, [name, parameters]: Item): string | undefined {
  if (typeof name !== 'string') return undefined;
  if (parameters.size > 0) {
    const isOfRequest = 'request' in message && parameters.size === 1 && parameters.get('req') === true;
    return isOfRequest ? valueOf(message.request, [name, new Map<string, never>()]) : undefined;
  }
  if (!name.startsWith('@')) return message.headers.get(name);
  if ('status' in message) return name === '@status' ? String(message.status) : undefined;
  return DERIVED.get(name)?.(message);
}

function targetOf({ path, query }: RequestMessage): string {
  return query === '' ? path : `${path}?${query}`;
}
