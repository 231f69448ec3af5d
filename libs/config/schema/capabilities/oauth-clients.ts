import { z } from 'zod';
import { count, flag, httpUrl, listBy, scopeName, seconds, section } from '../values.js';

const scope = section({
  name: scopeName.describe('What a client asks for.'),
  operations: z.array(z.string()).min(1).describe('The names of the operations that it allows; `*` is all of them.'),
});

/** What a resource server offers. */
const offered = {
  scopes: listBy('name', scope).describe('With none listed, the one scope `operations` allows every operation.'),
  defaultScopes: z
    .array(z.string())
    .default([])
    .describe('What clients are told to ask for, and get if they name none.'),
  limits: section({
    maxUses: count.optional().describe('Calls in total under one approval. The person can lower it.'),
    maxAmount: z.coerce.number().nonnegative().optional().describe('Spending in total under one approval; likewise.'),
    currency: z
      .string()
      .regex(/^[A-Z]{3}$/, 'must be an ISO 4217 code such as USD')
      .optional()
      .describe('Of `max-amount`.'),
  }).refine(({ maxAmount, currency }) => (maxAmount === undefined) === (currency === undefined), {
    error: 'max-amount and currency must be given together',
  }),
};

const hasItsDefaults = ({ scopes, defaultScopes }: z.output<z.ZodObject<typeof offered>>): boolean =>
  defaultScopes.every((wanted) => scopes.some(({ name }) => name === wanted));
const UNKNOWN_DEFAULT = { path: ['defaultScopes'], error: 'must name scopes that are listed under scopes' };

export const offerSettings = section(offered).refine(hasItsDefaults, UNKNOWN_DEFAULT);

export type OfferSettings = z.output<typeof offerSettings>;

export const oauthClients = section({
  enabled: flag
    .default(false)
    .describe('Admits clients that have no workload identity. Set it on the resource and its authorization server.'),
  ...offered,
  tokenExpirySeconds: seconds.default(3600).describe('How long an access token lasts.'),
  grantExpirySeconds: seconds.default(604_800).describe('How long an approval lasts if the client can refresh.'),
  refreshGraceSeconds: seconds
    .max(60)
    .default(10)
    .describe('How long a refresh token still works after its first use. Later use ends the grant.'),
  registration: section({
    enabled: flag.default(true).describe('Lets any client register itself.'),
    perAddressPerHour: count.default(300).describe('Registrations from one address that nobody has approved.'),
    maxUnused: count.default(10_000).describe('Past this many that nobody has approved, the oldest are dropped.'),
  }),
  metadataDocuments: section({
    enabled: flag.default(true).describe('Takes an https URL as a client id, and reads the client from there.'),
    privateOrigins: z
      .array(httpUrl.regex(/^https:\/\/[^/?#]+\/?$/i, 'must be an https origin'))
      .default([])
      .describe('Origins that may be fetched although their address is private.'),
  }),
}).refine(hasItsDefaults, UNKNOWN_DEFAULT);

export type OAuthClientSettings = z.output<typeof oauthClients>;
