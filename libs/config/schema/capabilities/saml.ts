import { z } from 'zod';
import { section } from '../values.js';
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

export const samlSignIn = section({ ...signInMethodFields });

export const samlCallers = section({});
