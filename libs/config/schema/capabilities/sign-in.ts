import { z } from 'zod';
import { name, seconds, section } from '../values.js';
import { enabled } from './common.js';
import { samlSignIn } from './saml.js';
import type { SignInMethodSettings } from './sign-in-method.js';
import { loginEndpoint, oauth2Provider, oidcProvider } from './sign-in-providers.js';

/** The authorization server's user IdP, or its own users. */
export const USER_IDP = 'user-idp';
export const CONSENT_ONLY = 'consent-only';

const demand = {
  method: name.optional().describe('The way of signing in: `user-idp`, `consent-only`, or the name of one above.'),
  authentication: z.enum(['password', 'second-factor']).optional().describe('The least sign-in behind an approval.'),
  maxSignInAge: seconds.optional().describe('How many seconds before an approval that sign-in may have been.'),
};

const resource = section({
  ...demand,
  operations: z.record(z.string(), section(demand)).default({}).describe('By name, in place of the above.'),
});

export const signIn = section({
  enabled,
  oidc: z.record(name, oidcProvider).default({}).describe('OpenID Connect providers, by a name of your choice.'),
  oauth2: z.record(name, oauth2Provider).default({}).describe('Plain OAuth 2 providers.'),
  saml: z.record(name, samlSignIn).default({}).describe('SAML 2.0 identity providers.'),
  endpoints: z.record(name, loginEndpoint).default({}).describe('Login endpoints of your own.'),
  default: name.default(USER_IDP).describe('The method where no resource or operation names one.'),
  resources: z.record(name, resource).default({}).describe('By the name of a resource server.'),
  strength: z.array(name).default([]).describe('The methods, weakest first. Needed if one resource has several.'),
  subject: z
    .enum(['account', 'email'])
    .default('account')
    .describe("What a token's `sub` is. With `email`, a person is the same to a resource however they signed in."),
  sessionSeconds: seconds.default(3600).describe('How long a sign-in by one of the methods above lasts.'),
});

export type SignInSettings = z.output<typeof signIn>;
export type Demand = z.output<z.ZodObject<typeof demand>>;

/** The methods that the settings define, with their names. */
export function definedMethods({ oidc, oauth2, saml, endpoints }: SignInSettings): [string, SignInMethodSettings][] {
  return [oidc, oauth2, saml, endpoints].flatMap((kind) => Object.entries<SignInMethodSettings>(kind));
}

/** The names of the methods that a person may be sent to. */
export function chosenMethods(settings: SignInSettings): string[] {
  const demands = Object.values(settings.resources).flatMap((each) => [each, ...Object.values(each.operations)]);
  return [...new Set([settings.default, ...demands.flatMap(({ method }) => method ?? []), ...settings.strength])];
}

export function hasOtherMethods(settings: SignInSettings): boolean {
  return definedMethods(settings).length > 0 || chosenMethods(settings).some((method) => method !== USER_IDP);
}
