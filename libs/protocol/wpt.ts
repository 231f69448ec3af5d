import { z } from 'zod';
import { hash } from './hash.js';
import { numericDate, type TokenKind } from './jwt.js';
import { label } from './text.js';
import { CLOCK_SKEW } from './time.js';

export const WPT_TYPE = 'wpt+jwt';
export const WPT_HEADER = 'workload-proof-token';
export const WPT_MAX_LIFETIME = 300;

/** Not `z.record`, which drops a member named `__proto__`: every entry has to be checked. */
const hashes = z.custom<Readonly<Record<string, string>>>(
  (value) => z.record(z.string(), z.string()).safeParse(value).success,
  'must be an object of hashes by header name',
);

const claims = z.object({
  aud: z.string(),
  exp: numericDate,
  jti: label(256).min(1),
  wth: z.string(),
  ath: z.string().optional(),
  tth: z.string().optional(),
  oth: hashes.optional(),
  htm: z.string().optional(),
  qsh: z.string().optional(),
  bsh: z.string().optional(),
});

/** The claims of a workload proof token. */
export type Wpt = z.output<typeof claims>;

export const WPT: TokenKind<Wpt> = { name: 'the proof', types: [WPT_TYPE], claims, grace: CLOCK_SKEW };

/** The parts of a request that a proof is bound to. */
export interface BoundRequest {
  readonly method: string;
  /** The target URL without its query. */
  readonly url: string;
  /** As sent, without the `?`. */
  readonly query: string;
  readonly body: Uint8Array;
}

/** The claims that tie a proof to one request. The agent signs them and the verifier expects them. */
export function requestBinding({ method, url, query, body }: BoundRequest): Pick<Wpt, 'aud' | 'htm' | 'qsh' | 'bsh'> {
  return {
    aud: url,
    htm: method,
    qsh: query === '' ? undefined : hash(query),
    bsh: body.length === 0 ? undefined : hash(body),
  };
}
