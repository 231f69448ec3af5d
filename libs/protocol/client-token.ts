import { z } from 'zod';
import { numericDate, type TokenKind } from './jwt.js';
import { limits } from './limits.js';
import { signInClaims } from './sign-in.js';

/** RFC 9068. A management token has this type too, but names no grant. */
export const ACCESS_TOKEN_TYPE = 'at+jwt';

const grant = z.object({
  id: z.templateLiteral(['urn:uuid:', z.uuid()]),
  /** `<IdP issuer>|<sub>` of the person who approved. */
  issued_to: z.string(),
  policy_id: z.string(),
  policy_hash: z.string(),
  limits,
  /** When it was approved. */
  iat: numericDate,
  /** The grant outlasts each of its tokens, and its limits are kept until then. */
  exp: numericDate,
});

const claims = z.object({
  iss: z.string(),
  sub: z.string(),
  aud: z.string(),
  jti: z.string(),
  exp: numericDate,
  client_id: z.string(),
  scope: z.string().default(''),
  ...signInClaims,
  cnf: z.object({ jkt: z.string() }).optional(),
  grant,
});

/** The claims of the access token that an ordinary OAuth client gets. */
export type ClientToken = z.output<typeof claims>;

export const CLIENT_TOKEN: TokenKind<ClientToken> = { name: 'the access token', types: [ACCESS_TOKEN_TYPE], claims };
