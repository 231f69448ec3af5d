import { z } from 'zod';
import { name, scopeName, seconds, section } from '../values.js';
import { checkOutsideJwt, fixedKeyFields, jwksUrl, outsideJwtFields } from './caller-credentials.js';
import { enabled } from './common.js';
import { namesOneSamlIssuer, samlIssuerFields } from './saml.js';

/** What JWT, OAuth and OpenID Connect give a meaning, and what our own roles act on. */
const RESERVED_CLAIMS = [
  ...['iss', 'sub', 'aud', 'exp', 'nbf', 'iat', 'jti', 'client_id', 'azp', 'scope', 'scp', 'cnf', 'act', 'may_act'],
  ...['authorization_details', 'acr', 'amr', 'auth_time', 'sid', 'nonce', 'at_hash', 'c_hash', 's_hash', 'events'],
  ...['typ', 'token_use', 'grant', 'person', 'idp', 'evidence', 'context', 'audittrail', 'delegation_chain'],
];

const isReserved = (claim: string): boolean => RESERVED_CLAIMS.includes(claim.toLowerCase()) || /^agent_/i.test(claim);

const termFields = {
  clients: z.array(z.string().min(1)).min(1).describe('The ids of the configured clients that may present its tokens.'),
  resources: z
    .array(z.string().min(1))
    .min(1)
    .describe('The resource servers, by name or URL, that a token may be for.'),
  scopes: z
    .array(scopeName)
    .default([])
    .describe('The most that a token gets, and what it gets unless the client asks for less.'),
  claims: z
    .record(z.string(), z.string().min(1))
    .superRefine((claims, context) => {
      for (const claim of Object.keys(claims)) {
        const fault = (message: string): void => context.addIssue({ code: 'custom', path: [claim], message });
        if (isReserved(claim)) fault('is a reserved claim, which no mapping can set');
        else if (!/^[a-z][\w.:/-]{0,99}$/i.test(claim)) fault('must be up to 100 letters, digits or _ . : / -');
      }
    })
    .default({})
    .describe('By the name of a claim in our token, the claim or attribute that it is copied from.'),
  lifetimeSeconds: seconds.max(3600).default(300).describe('How long our token lasts, unless theirs ends sooner.'),
};

export type ExchangeTerms = z.output<z.ZodObject<typeof termFields>>;

const jwtIssuer = section({
  issuer: z.string().min(1).describe('What `iss` must be, to the letter.'),
  ...fixedKeyFields,
  jwksUrl,
  ...outsideJwtFields,
  ...termFields,
}).superRefine(checkOutsideJwt);

const samlIssuer = section({ ...samlIssuerFields, ...termFields }).superRefine(namesOneSamlIssuer);

export const tokenExchange = section({
  enabled,
  jwt: z.record(name, jwtIssuer).default({}).describe('Issuers of JWTs, by a name of your choice, which begins `sub`.'),
  saml: z.record(name, samlIssuer).default({}).describe('Issuers of SAML assertions, likewise.'),
}).superRefine(({ jwt, saml }, context) => {
  for (const shared of Object.keys(saml).filter((each) => Object.hasOwn(jwt, each)))
    context.addIssue({ code: 'custom', path: ['saml', shared], message: 'has the name of an issuer under jwt' });
});

export type TokenExchangeSettings = z.output<typeof tokenExchange>;

export function trustsIssuers({ jwt, saml }: TokenExchangeSettings): boolean {
  return Object.keys({ ...jwt, ...saml }).length > 0;
}
