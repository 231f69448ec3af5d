import { z } from 'zod';
import { camelCase, isMapping, kebabCase } from '../names.js';

/** A group of settings. It may be left out, its keys may be in kebab-case, and an unknown key is an error. */
export function section<Shape extends z.ZodRawShape>(shape: Shape): z.ZodType<z.output<z.ZodObject<Shape>>> {
  return z.preprocess(
    (value = {}) =>
      isMapping(value) ? Object.fromEntries(Object.entries(value).map(([k, v]) => [camelCase(k), v])) : value,
    z.strictObject(shape),
  );
}

export const flag = z.stringbool({ error: 'must be true or false' });

export const seconds = z.coerce.number('must be a whole number of seconds, 1 or more').int().positive();

export const count = z.coerce.number('must be a whole number, 1 or more').int().positive();

export const port = z.coerce.number('must be a port number from 1 to 65535').int().min(1).max(65535);

/** Masked wherever settings are printed. */
export const secret = z.string().meta({ secret: true });

export const name = z.string().regex(/^[a-z\d][\w-]{0,62}$/i, 'a name may hold letters, digits, - and _');

export const httpUrl = z.url({ protocol: /^https?$/, error: 'must be an http or https URL' });

export const routePath = z.string().regex(/^(\/[\w.~-]+)+$/, 'must be a path such as /oauth2/token');

export const redirectUri = z
  .url('must be an absolute URL')
  .refine((uri) => !uri.includes('#'), 'must have no fragment');

export const trustDomain = z
  .string()
  .regex(/^(wimse:\/\/)?[a-z\d]([a-z\d.-]*[a-z\d])?\/?$/i, 'must look like wimse://example.com')
  .transform((uri) => uri.toLowerCase().replace(/^wimse:\/\/|\/$/g, ''))
  .meta({ printedWith: 'wimse://' });

/** A list in which no two entries share a value of `key`. */
export function listBy<Entry>(key: keyof Entry & string, entry: z.ZodType<Entry>): z.ZodType<Entry[]> {
  return z
    .array(entry)
    .refine((all) => new Set(all.map((one) => one[key])).size === all.length, `has a ${kebabCase(key)} twice`)
    .default([]);
}

/** These mean something else to an authorization server, so no resource can give them a meaning. */
const RESERVED_SCOPES: readonly string[] = ['admin', 'openid', 'offline_access', 'operation'];

/** RFC 6749 §3.3. */
export const scopeName = z
  .string()
  .regex(/^[\x21\x23-\x5b\x5d-\x7e]{1,100}$/, 'must be up to 100 ASCII characters, with no space, " or \\')
  .refine((scope) => !RESERVED_SCOPES.includes(scope), `must not be one of ${RESERVED_SCOPES.join(', ')}`);

/** A role's public URL, without a last `/`. */
export const issuerUrl = httpUrl
  .regex(/^https?:\/\/[^/?#@]+(\/[\w~-][\w.~-]*)*\/?$/i, 'must have no query, and a path of letters, digits and -._~')
  .transform((url) => new URL(url).href.replace(/\/$/, ''));
