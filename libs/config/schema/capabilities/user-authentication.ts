import { z } from 'zod';
import { flag, listBy, secret, section } from '../values.js';
import { enabled } from './common.js';

/** No more are read from an ID token. */
export const MAX_GROUPS = 200;

export const groupName = z
  .string()
  .regex(/^[a-zA-Z\d][\w.@-]{0,63}$/, 'must be up to 64 letters, digits and ._@-, and begin with a letter or digit');

const presetUser = section({
  username: z.string().describe('Matched in any letter case.'),
  password: secret.describe('Stored as an Argon2id hash.'),
  subject: z.string().max(255).optional().describe('The `sub` claim; by default the user name.'),
  email: z.string().optional().describe('The `email` claim.'),
  emailVerified: flag.default(true).describe('Whether the operator vouches for that email.'),
  name: z.string().optional().describe('The `name` claim.'),
  groups: z.array(groupName).max(MAX_GROUPS).default([]).describe('The groups that the user is in.'),
});

export const userAuthentication = section({
  enabled,
  loginPage: section({
    enabled: flag
      .default(true)
      .describe('`false` turns the built-in page off, so `template` must be set for anyone to sign in.'),
    pageTitle: z.string().default('Identity Provider - Login').describe("The browser tab's title."),
    title: z.string().default('Identity Provider').describe('The heading.'),
    subtitle: z.string().default('Please sign in to continue').describe('The line under the heading.'),
    usernameLabel: z.string().default('Username').describe("The first field's label."),
    passwordLabel: z.string().default('Password').describe("The second field's label."),
    buttonText: z.string().default('Sign In').describe("The button's text."),
    showDemoUsers: flag.default(false).describe('Shows `demo-users` on the page.'),
    demoUsers: secret.optional().describe('As `username:password;…`.'),
    footerText: z.string().optional().describe('Shown at the bottom.'),
    template: z
      .string()
      .optional()
      .describe('A Liquid file. `classpath:/templates/x` means `x` in the templates folder.'),
  }),
  secondFactors: section({
    enabled: flag
      .default(false)
      .describe(
        'Lets people set up authenticator apps and passkeys. Whoever has one is asked for it even if this is off.',
      ),
  }),
  userRegistry: section({
    enabled: flag.default(true).describe('`false` leaves no users, but for those of a registry that the app brings.'),
    type: z.enum(['database', 'in-memory']).default('database').describe('Where users are kept.'),
    presetUsers: listBy('username', presetUser).describe(
      'Users that exist from the start, until they are removed here.',
    ),
  }),
});

export type PresetUser = z.output<typeof presetUser>;
