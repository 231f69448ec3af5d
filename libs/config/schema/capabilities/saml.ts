import { z } from 'zod';
import { isLoopback } from '../../conventions.js';
import { flag, httpUrl, seconds, secret, section } from '../values.js';
import { signInMethodFields } from './sign-in-method.js';

const text = z.string().min(1).max(1024);

/** How to trust an issuer of assertions. Refine a section that has these with {@link namesOneSamlIssuer}. */
export const samlIssuerFields = {
  metadata: text.optional().describe("A file with the IdP's metadata."),
  entityId: text.optional().describe("The IdP's entity id. Needed without `metadata`, or if that has several IdPs."),
  certificates: z.array(text).default([]).describe('Without `metadata`: PEM files with its signing certificates.'),
  subjectAttribute: text.optional().describe('The attribute that identifies a person, in place of the NameID.'),
};

export type SamlIssuerSettings = z.output<z.ZodObject<typeof samlIssuerFields>>;

export function namesOneSamlIssuer(given: SamlIssuerSettings, context: z.RefinementCtx): void {
  const fault = (name: string, message: string): void => context.addIssue({ code: 'custom', path: [name], message });
  if (given.metadata !== undefined) {
    if (given.certificates.length > 0) fault('certificates', 'must be left out, since metadata is given');
    return;
  }
  if (given.entityId === undefined) fault('entityId', 'is required, unless metadata is given');
  if (given.certificates.length === 0) fault('certificates', 'is required, unless metadata is given');
}

/** A person gives their password there. */
export const ssoUrl = httpUrl.refine(
  (url) => !URL.canParse(url) || new URL(url).protocol === 'https:' || isLoopback(url),
  'must be https, unless it is loopback',
);

const serviceProvider = section({
  entityId: text.optional().describe('Our entity id. By default the URL of our metadata.'),
  nameIdFormat: text.optional().describe('The NameID format to ask for. By default the IdP chooses.'),
  certificate: text.optional().describe('A PEM file with our certificate, for the IdP.'),
  privateKey: secret.optional().describe('A PEM file with its RSA key, which signs requests and decrypts assertions.'),
}).refine(
  ({ certificate, privateKey }) => (certificate === undefined) === (privateKey === undefined),
  'certificate and private-key must be given together',
);

const browserFields = {
  ...samlIssuerFields,
  ssoUrl: ssoUrl.optional().describe('Where the IdP takes requests by redirect. Needed without `metadata`.'),
  serviceProvider,
};

export type SamlBrowserSettings = z.output<z.ZodObject<typeof browserFields>>;

function leadsToOneIdp(given: SamlBrowserSettings, context: z.RefinementCtx): void {
  namesOneSamlIssuer(given, context);
  if ((given.metadata ?? given.ssoUrl) !== undefined) return;
  context.addIssue({ code: 'custom', path: ['ssoUrl'], message: 'is required, unless metadata is given' });
}

export const samlSignIn = section({
  ...signInMethodFields,
  ...browserFields,
  attributes: section({
    email: text
      .default('email')
      .describe('The attribute with the email. Failing that, a NameID of that format counts.'),
    name: text.default('name').describe("The attribute with the person's name."),
    groups: text.default('groups').describe('The attribute with their groups.'),
  }),
  emailsVerified: flag.default(false).describe('True if this IdP sends only emails that belong to the person.'),
  secondFactorClasses: z
    .array(text)
    .default([])
    .describe('The AuthnContextClassRefs that mean a second factor. They are asked for when one is needed.'),
}).superRefine((given, context) => {
  leadsToOneIdp(given, context);
  if (!given.trustEmail || given.emailsVerified) return;
  context.addIssue({ code: 'custom', path: ['trustEmail'], message: 'does nothing unless emails-verified is true' });
});

export type SamlSignInSettings = z.output<typeof samlSignIn>;

export const samlCallers = section({
  ...browserFields,
  claims: z.record(z.string(), text).default({}).describe("By a claim's name, the attribute whose values it lists."),
  sessionSeconds: seconds.default(3600).describe('How long a session lasts, unless the IdP ends it sooner.'),
}).superRefine(leadsToOneIdp);

export type SamlCallerSettings = z.output<typeof samlCallers>;
