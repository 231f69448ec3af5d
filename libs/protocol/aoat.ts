import { z } from 'zod';
import { numericDate, type TokenKind } from './jwt.js';
import { limits } from './limits.js';
import { signInClaims } from './sign-in.js';

export const AOAT_TYPE = 'aoat+jwt';
export const EVIDENCE_SIGNATURE_TYPE = 'aoat-evidence+jws';

/** Only what a resource server decides on; docs/protocol.md has the whole token. */
const claims = z.object({
  iss: z.string(),
  sub: z.string(),
  aud: z.string(),
  jti: z.string(),
  exp: numericDate,
  ...signInClaims,
  cnf: z.object({ jkt: z.string() }),
  act: z.object({ sub: z.string() }),
  agent_identity: z.object({ id: z.templateLiteral(['urn:uuid:', z.uuid()]), issuedTo: z.string() }),
  agent_operation_authorization: z.object({ policy_id: z.string(), policy_hash: z.string(), limits }),
  evidence: z.object({ user_confirmation_record: z.object({ timestamp: numericDate }) }),
  delegation_chain: z.array(z.unknown()).default([]),
});

/** The claims of a verified agent operation authorization token. */
export type Aoat = z.output<typeof claims>;

export const AOAT: TokenKind<Aoat> = { name: 'the authorization token', types: [AOAT_TYPE], claims };
