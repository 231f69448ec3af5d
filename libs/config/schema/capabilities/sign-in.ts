import { z } from 'zod';
import { CONSENT_ONLY, USER_IDP } from '../../conventions.js';
import type { Role } from '../../role.js';
import { name, seconds, secret, section } from '../values.js';
import { enabled } from './common.js';
import { samlSignIn } from './saml.js';
import type { SignInMethodSettings } from './sign-in-method.js';
import { loginEndpoint, oauth2Provider, oidcProvider } from './sign-in-providers.js';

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
  consentOnly: section({
    idp: name.optional().describe('The agent user IdP whose sign-in is used; by default the first.'),
    clientId: z.string().optional().describe("This server's own client id there. Never an agent's."),
    clientSecret: secret.optional().describe('The secret that goes with it.'),
  }),
  default: name.default(USER_IDP).describe('The method where no resource or operation names one.'),
  resources: z.record(name, resource).default({}).describe('By the name of a resource server.'),
  strength: z.array(name).default([]).describe('The methods, weakest first. Needed if one resource has several.'),
  subject: z
    .enum(['account', 'id', 'email'])
    .optional()
    .describe(
      "What a token's `sub` is, by default `account`; see [Signing in](sign-in.md#one-person-several-accounts).",
    ),
  sessionSeconds: seconds.default(3600).describe('How long a sign-in by one of the methods above lasts.'),
});

export type SignInSettings = z.output<typeof signIn>;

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

/** Whether people can sign in at a user IdP, or as the role's own users. A server with other methods may do without. */
export function hasUserIdp({
  type,
  capabilityNames,
  capabilities,
}: Pick<Role, 'type' | 'capabilityNames' | 'capabilities'>): boolean {
  const { signIn, oauth2Client } = capabilities;
  const { clientId = oauth2Client.callback.clientId, callback } = oauth2Client;
  if (type !== 'authorization-server' || capabilityNames.includes('user-authentication')) return true;
  // Where consent only will not do, it falls back on the default, and in the end on the user IdP.
  const isChosen = signIn.default === CONSENT_ONLY || chosenMethods(signIn).includes(USER_IDP);
  return isChosen || clientId !== undefined || callback.autoRegister;
}
