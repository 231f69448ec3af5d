// The WIMSE profile of HTTP message signatures: draft-ietf-wimse-http-signature-07 §3, over RFC 9421.
import { type KeyObject, randomBytes, sign, verify } from 'node:crypto';
import { promisify } from 'node:util';
import {
  type Dictionary,
  type InnerList,
  isInnerList,
  type Item,
  parseDictionary,
  serializeDictionary,
  serializeInnerList,
  serializeItem,
} from 'structured-headers';
import { z } from 'zod';
import { bytesOf, contentDigest, digestMatches } from './content-digest.js';
import { numericDate } from './jwt.js';
import { parse } from './problem.js';
import { TXN_TOKEN_HEADER } from './proof-layout.js';
import {
  type HttpMessage,
  type RequestMessage,
  type ResponseMessage,
  signatureBase,
  SignatureError,
} from './signature-base.js';
import { label } from './text.js';
import { CLOCK_SKEW, epochSeconds } from './time.js';
import { WIT_HEADER } from './wit.js';
import { WPT_MAX_LIFETIME } from './wpt.js';

const TAG = 'wimse-workload-to-workload';
const TAGGED = new RegExp(`; *tag="${TAG}"`);
const LABEL = 'wimse';
const DIGEST_HEADER = 'content-digest';

const seconds = numericDate.int();
const decidedByWit = z.never("must not be used; the WIT's cnf.jwk decides it").optional();
const common = z.object({
  created: seconds,
  expires: seconds,
  nonce: label(256).min(1),
  keyid: decidedByWit,
  alg: decidedByWit,
});
const ofRequest = common.extend({ 'wimse-aud': z.string(), 'wimse-sign-response': z.boolean().optional() });
const ofResponse = common.extend({ 'wimse-req-nonce': z.string() });

/** Whether a `Signature-Input` header offers a WIMSE signature. Others, such as a proxy's, are none of our business. */
export function hasWimseSignature(signatureInput: string | null | undefined): boolean {
  return TAGGED.test(signatureInput ?? '');
}

/** Gives the headers to set on the request, and the nonce that a signed response has to name. */
export async function signRequest(
  request: RequestMessage,
  key: KeyObject,
  lifetimeSeconds: number,
): Promise<{ headers: Record<string, string>; nonce: string }> {
  const needsDigest = request.body.length > 0 || request.headers.has(DIGEST_HEADER);
  const digest: Record<string, string> = needsDigest ? { [DIGEST_HEADER]: contentDigest(request.body) } : {};
  const message = { ...request, headers: new Map([...request.headers, ...Object.entries(digest)]) };
  const [created, nonce] = [epochSeconds(), randomBytes(16).toString('base64url')];
  const parameters = { created, expires: created + lifetimeSeconds, nonce, tag: TAG, 'wimse-aud': audienceOf(request) };
  const input: InnerList = [requiredComponents(message), new Map(Object.entries(parameters))];
  const signature = await promisify(sign)(hashFor(key), signatureBase(message, input), rawForm(key));
  const headers = {
    ...digest,
    'signature-input': serializeDictionary({ [LABEL]: input }),
    signature: serializeDictionary({ [LABEL]: signature }),
  };
  return { headers, nonce };
}

/** Gives the signature's parameters, or throws a {@link SignatureError}. That the nonce is new is not checked here. */
export async function verifyRequest(
  request: RequestMessage,
  key: KeyObject,
  now: number,
): Promise<z.output<typeof ofRequest>> {
  const parameters = await verifyMessage(request, ofRequest, key, now);
  const audience = audienceOf(request);
  if (parameters['wimse-aud'] !== audience) {
    throw new SignatureError('wrong_audience', `the signature's wimse-aud must be ${audience.slice(0, 300)}`);
  }
  return parameters;
}

/** Throws a {@link SignatureError} unless `key` signed this response to the request that had this nonce. */
export async function verifyResponse(
  response: ResponseMessage,
  requestNonce: string,
  key: KeyObject,
  now: number,
): Promise<void> {
  const parameters = await verifyMessage(response, ofResponse, key, now);
  if (parameters['wimse-req-nonce'] !== requestNonce) {
    throw new SignatureError('wrong_audience', "the signature's wimse-req-nonce is not the nonce of the request");
  }
}

async function verifyMessage<Parameters extends z.output<typeof common>>(
  message: HttpMessage,
  schema: z.ZodType<Parameters>,
  key: KeyObject,
  now: number,
): Promise<Parameters> {
  const { input, signature } = findSignature(message);
  const parameters = parse(
    schema,
    Object.fromEntries(input[1]),
    (detail) => new SignatureError('malformed', `the signature has a bad parameter: ${detail}`),
  );
  const covered = new Set(input[0].map((component) => serializeItem(component)));
  const missing = requiredComponents(message).filter((component) => !covered.has(serializeItem(component)));
  if (missing.length > 0) {
    throw new SignatureError(
      'unbound',
      `the signature must also cover ${serializeInnerList([missing, new Map<string, never>()])}`,
    );
  }
  if (!(await promisify(verify)(hashFor(key), signatureBase(message, input), rawForm(key), signature))) {
    throw new SignatureError('bad_signature', "the signature does not verify for this message and the WIT's key");
  }
  checkLifetime(parameters, now);
  const digest = message.headers.get(DIGEST_HEADER);
  if (digest === undefined ? message.body.length > 0 : !digestMatches(digest, message.body)) {
    throw new SignatureError('wrong_body', 'Content-Digest must hold the sha-256 or sha-512 digest of the body');
  }
  return parameters;
}

/** By its tag, never by its label, which is not signed. */
function findSignature(message: HttpMessage): { input: InnerList; signature: Buffer } {
  const tagged = [...dictionaryOf(message, 'Signature-Input')].filter(([, input]) => input[1].get('tag') === TAG);
  if (tagged.length > 1) throw new SignatureError('ambiguous', `only one signature may have the tag ${TAG}`);
  const [name = '', input] = tagged[0] ?? [];
  if (!input || !isInnerList(input)) {
    throw new SignatureError('malformed', `Signature-Input has no list of components with the tag ${TAG}`);
  }
  const signature = bytesOf(dictionaryOf(message, 'Signature').get(name)?.[0]);
  if (!signature) throw new SignatureError('malformed', 'Signature has no bytes under the label in Signature-Input');
  return { input, signature };
}

function dictionaryOf({ headers }: HttpMessage, name: string): Dictionary {
  try {
    return parseDictionary(headers.get(name.toLowerCase()) ?? '');
  } catch {
    throw new SignatureError('malformed', `${name} is not a structured dictionary (RFC 9651)`);
  }
}

function requiredComponents(message: HttpMessage): Item[] {
  const plain = (name: string): Item => [name, new Map<string, never>()];
  const present = (...names: string[]): Item[] => names.filter((name) => message.headers.has(name)).map(plain);
  const target = ['@method', '@path', '@query'];
  const always = [plain(WIT_HEADER), ...present('content-type', DIGEST_HEADER)];
  return 'status' in message
    ? [plain('@status'), ...always, ...target.map((name): Item => [name, new Map([['req', true]])])]
    : [...target.map(plain), ...always, ...present('authorization', TXN_TOKEN_HEADER)];
}

function checkLifetime({ created, expires }: z.output<typeof common>, now: number): void {
  if (expires + CLOCK_SKEW <= now) throw new SignatureError('expired', 'the signature has expired');
  if (created > now + CLOCK_SKEW) throw new SignatureError('not_yet_valid', 'the signature is not valid yet');
  if (expires > Math.min(created, now) + WPT_MAX_LIFETIME + CLOCK_SKEW) {
    throw new SignatureError('too_long_lived', `the signature may last at most ${WPT_MAX_LIFETIME} seconds`);
  }
}

function audienceOf({ origin, path }: RequestMessage): string {
  return origin + path;
}

/** A workload's key is for ES256 or for Ed25519, which hashes by itself. */
function hashFor(key: KeyObject): string | null {
  return key.asymmetricKeyType === 'ec' ? 'sha256' : null;
}

/** RFC 9421 §3.3.4: an ECDSA signature is r and s side by side, not DER. */
function rawForm(key: KeyObject): { key: KeyObject; dsaEncoding: 'ieee-p1363' } {
  return { key, dsaEncoding: 'ieee-p1363' };
}
