import { z } from 'zod';
import { isLoopback } from '../../conventions.js';
import { httpUrl, listBy, seconds, secret, section } from '../values.js';

const PUBLIC_KEY_ALGORITHMS = [
  ...['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'],
  ...['ES256', 'ES384', 'ES512', 'EdDSA', 'Ed25519'],
] as const;

/** Keys are taken from it, so nobody on the way may change its answers. */
export const keyUrl = httpUrl
  .refine(
    (url) => !URL.canParse(url) || /^https:/i.test(url) || isLoopback(url),
    'must be https, unless it is loopback',
  )
  .refine((url) => !/^https?:\/\/[^/]*@/i.test(url), 'must hold no user or password');

const headerName = z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/, 'must be the name of a header');

/** What a JWT of another issuer must say. Spread it into a section, with {@link fixedKeyFields} or a `jwksUrl`. */
export const outsideJwtFields = {
  algorithms: z
    .array(z.enum([...PUBLIC_KEY_ALGORITHMS, 'HS256', 'HS384', 'HS512']))
    .default([])
    .describe("By default `HS256` for a secret, a public key's usual one, and any but `HS*` for published keys."),
  audiences: z.array(z.string().min(1)).min(1).describe('`aud` must name one of these.'),
  requiredClaims: z
    .array(z.string().regex(/^[^=]+(=.+)?$/, 'must be the name of a claim, or name=value'))
    .default([])
    .describe('Each a name that must be there, or `name=value` for a value that it must be or list.'),
  clockSkewSeconds: z.coerce
    .number('must be a whole number of seconds')
    .int()
    .min(0)
    .max(300)
    .default(30)
    .describe("How far the issuer's clock may differ from ours."),
  subjectClaim: z.string().min(1).default('sub').describe('The claim that names the holder.'),
};

export const fixedKeyFields = {
  secret: secret.optional().describe('A shared secret of at least 32 bytes; 48 for `HS384`, 64 for `HS512`.'),
  publicKey: z
    .string()
    .refine((text) => !/PRIVATE KEY-----|"[dk]"\s*:/.test(text), 'holds a private key; give the public one')
    .optional()
    .describe('A PEM key or certificate, or a JWK: the text itself, or a file.'),
};

export const jwksUrl = keyUrl.optional().describe("Where the keys are; by default as the issuer's metadata says.");

/** With no `secret` and no `publicKey`, the keys are those at `jwksUrl`, or else those that `issuer` publishes. */
export interface OutsideJwtSettings extends z.output<z.ZodObject<typeof outsideJwtFields>> {
  readonly issuer?: string;
  readonly secret?: string;
  readonly publicKey?: string;
  readonly jwksUrl?: string;
}

/** For `superRefine`, on any section that is made of those fields. */
export function checkOutsideJwt(settings: OutsideJwtSettings, context: z.RefinementCtx): void {
  const { issuer, secret: shared, publicKey, jwksUrl: url, algorithms } = settings;
  const fault = (key: string, message: string): void => context.addIssue({ code: 'custom', path: [key], message });
  const sources = [shared, publicKey, url].filter((source) => source !== undefined);
  if (sources.length > 1) fault(url ? 'jwksUrl' : 'publicKey', 'must be left out, since another key is set');
  if (sources.length === 0 && issuer !== undefined && !keyUrl.safeParse(issuer).success)
    fault('issuer', 'must be an https URL, or a loopback one, for its keys to be discovered');
  if (algorithms.some((algorithm) => algorithm.startsWith('HS') !== (shared !== undefined)))
    fault('algorithms', 'must be HS256, HS384 or HS512 with a secret, and none of these without');
  if (shared === undefined) return;
  // RFC 7518 §3.2: a key is at least as long as the hash.
  const least = Math.max(32, ...algorithms.map((algorithm) => Number(/^HS(\d+)/.exec(algorithm)?.[1] ?? 0) / 8));
  if (Buffer.byteLength(shared) < least) fault('secret', `must be at least ${least} bytes`);
  if (/-----BEGIN|"kty"/.test(shared)) fault('secret', 'holds a PEM or JWK key; a public key goes into public-key');
}

export const jwtCallers = section({
  issuer: z.string().min(1).optional().describe('What `iss` must be; without it, the key alone decides.'),
  ...fixedKeyFields,
  ...outsideJwtFields,
  audiences: z
    .array(z.string().min(1))
    .default([])
    .describe('`aud` must name one of these; without any, a token must have no `aud`.'),
}).superRefine((settings, context) => {
  if (settings.secret !== undefined || settings.publicKey !== undefined) checkOutsideJwt(settings, context);
  else context.addIssue({ code: 'custom', message: 'needs either secret or public-key' });
});

export const oidcCallers = section({
  issuer: z.string().min(1).describe('What `iss` must be, to the letter.'),
  jwksUrl,
  ...outsideJwtFields,
  requiredScopes: z
    .array(z.string().regex(/^[\x21\x23-\x5b\x5d-\x7e]+$/, 'must be one scope, with no space, " or \\'))
    .default([])
    .describe('`scope` or `scp` must hold all of these.'),
}).superRefine(checkOutsideJwt);

const callerId = z.string().regex(/^[^:\p{C}]{1,255}$/u, 'must be up to 255 characters, with no colon');

const holderFields = {
  roles: z.array(z.string()).default([]).describe('Given to policies as the claim `roles`.'),
  claims: z.record(z.string(), z.string()).default({}).describe('Further claims, as text.'),
};

export type Holder = z.output<z.ZodObject<typeof holderFields>>;

/** The halves of an entry of `keys`. */
export function keyAndName(entry: string): [key: string, name: string] {
  const [key = '', name = ''] = entry.split(':').map((half) => half.trim());
  return [key, name];
}

function isKeyEntry(entry: string): boolean {
  const [key, name] = keyAndName(entry);
  return entry.split(':').length === 2 && /^[\x21-\x7e]+$/.test(key) && callerId.safeParse(name).success;
}

export const apiKeyCallers = section({
  header: headerName.default('X-API-Key').describe('The header that holds the key.'),
  keys: z
    .array(secret.refine(isKeyEntry, 'must be key:name, with one colon, and a key of ASCII characters without spaces'))
    .min(1, 'must have an entry, as in key:name,key:name')
    .refine((all) => new Set(all.map((entry) => keyAndName(entry)[0])).size === all.length, 'has a key twice')
    .meta({ secret: true, description: 'A list of `key:name`, or one text `key:name,key:name`.' }),
  holders: listBy('name', section({ name: callerId.describe('A name in `keys`.'), ...holderFields })).describe(
    'What is known of those who hold the keys.',
  ),
}).superRefine(({ keys, holders }, context) => {
  const names = new Set(keys.map((entry) => keyAndName(entry)[1]));
  for (const [index, { name }] of holders.entries())
    if (!names.has(name)) context.addIssue({ code: 'custom', path: ['holders', index, 'name'], message: 'has no key' });
});

const ARGON2ID = /^\$argon2id\$v=19\$m=(\d+),t=([1-9]\d?),p=([1-9]\d?)\$[a-z\d+/]{11,64}\$[a-z\d+/]{22,86}$/i;

export const isPasswordHash = (password: string): boolean => password.startsWith('$argon2');

function isSoundHash(text: string): boolean {
  const [, memory, , lanes] = ARGON2ID.exec(text) ?? [];
  const isCanonical = (part: string): boolean => Buffer.from(part, 'base64').toString('base64').startsWith(part);
  return (
    Number(memory) >= 8 * Number(lanes) && Number(memory) <= 262_144 && text.split('$').slice(4).every(isCanonical)
  );
}

const basicUser = section({
  username: callerId.describe('Also the id of the caller.'),
  password: secret
    .min(1)
    .refine((text) => !/\p{Cc}/u.test(text), 'must hold no control characters')
    .refine(
      (text) => !isPasswordHash(text) || isSoundHash(text),
      'must be a whole hash, as in $argon2id$v=19$m=19456,t=2,p=1$salt$hash, with m at most 262144',
    )
    .refine((text) => !/^(\$(2[aby]|apr1|[156y])\$|\{(bcrypt|S?SHA)\})/.test(text), 'is a hash, but not of Argon2id')
    .meta({ secret: true, description: 'The password, or its Argon2id hash.' }),
  ...holderFields,
});

export const basicCallers = section({
  users: listBy('username', basicUser).describe('Those who may call.'),
}).refine(({ users }) => users.length > 0, { path: ['users'], error: 'must have an entry' });

export const isUrl = (location: string): boolean => /^https?:/i.test(location);

export const certificateCallers = section({
  ca: z
    .string()
    .min(1)
    .describe('The CAs to trust, with any intermediates that callers leave out: a file, or PEM text.'),
  header: headerName.optional().describe('Where a trusted proxy puts the certificate; by default it comes from TLS.'),
  identity: z
    .enum(['cn', 'san-dns', 'san-uri', 'san-email'])
    .default('cn')
    .describe('What names the holder: the common name, or the first alternative name of a kind.'),
  allowedSubjects: z
    .array(z.string().regex(/^[\w.]+ *=./, 'must be a whole subject, as in CN=billing,O=Example'))
    .default([])
    .describe('Whole subjects. With none here or in `allowed-sans`, every holder is allowed.'),
  allowedSans: z.array(z.string().min(1)).default([]).describe('DNS names, URIs or email addresses.'),
  crls: z
    .array(
      z.string().refine((at) => !isUrl(at) || URL.parse(at)?.username === '', 'must be a file, or a URL with no user'),
    )
    .default([])
    .describe('Files or URLs of revocation lists. With any, each CA of a chain needs a current one.'),
  crlRefreshSeconds: seconds.default(300).describe('How long a list is used before it is read again.'),
});

export type ApiKeySettings = z.output<typeof apiKeyCallers>;
export type CertificateSettings = z.output<typeof certificateCallers>;
export type BasicSettings = z.output<typeof basicCallers>;
