import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { label } from '#protocol/text';
import { Accepted } from '../admin/action.js';
import { paging } from '../admin/listing.js';
import { Management } from '../admin/management.js';
import { UserDirectory } from './user-directory.js';
import { normalizeUsername } from './user-registry.js';
import { Users } from './users.js';

const PATH = '/api/v1/users';
const UNCONFIRMED = 'Nothing; 202 while the authorization server has yet to confirm it.';

const one = z.strictObject({ subject: label(255) });

const username = z
  .string()
  .overwrite(normalizeUsername)
  .min(1, 'must not be empty')
  .max(255)
  .refine(
    (name) => !/[\p{C}\p{Default_Ignorable_Code_Point}]/u.test(name),
    'must hold no control or invisible characters',
  )
  .describe('Kept in lower case.');

/** The login form takes no longer one, and cannot send a line break. */
const password = label(1024).min(8, 'must be at least 8 characters').meta({ format: 'password' });

const profile = {
  name: label(200).trim().min(1).nullish(),
  email: label(254)
    .regex(/^[^\s@]+@[^\s@]+$/, 'must be an email address')
    .nullish(),
  emailVerified: z.boolean().optional().describe('Whether you vouch for the email. A new one is not verified.'),
};

@Injectable()
export class UserActions {
  constructor(directory: UserDirectory, users: Users, management: Management) {
    management.add({
      name: 'users.list',
      summary: 'Lists users.',
      method: 'GET',
      paths: [PATH],
      input: paging.extend({ username: label(1024).optional().describe('Only the user with this name.') }),
      returns: '`users`, and `next` if there are more.',
      needs: 'audit',
      run: (input) => directory.list(input),
    });
    management.add({
      name: 'users.get',
      summary: 'Shows a user.',
      method: 'GET',
      paths: [`${PATH}/:subject`],
      input: one,
      returns: 'The user, with their `groups` and `status`. `id` is how grants and audit records name them.',
      needs: 'audit',
      run: ({ subject }) => directory.get(subject),
    });
    management.add({
      name: 'users.create',
      summary: 'Creates a user.',
      method: 'POST',
      paths: [PATH],
      input: z.strictObject({ username, password, ...profile }),
      returns: 'The user, with a new `subject`.',
      status: 201,
      needs: 'administer',
      run: (user, operator) => directory.create(user, operator),
    });
    management.add({
      name: 'users.update',
      summary: "Changes a user's username, name or email; null takes one of the last two away.",
      method: 'PATCH',
      paths: [`${PATH}/:subject`],
      input: one.extend({ username: username.optional(), ...profile }),
      returns: 'The user.',
      needs: 'administer',
      run: ({ subject, ...changes }, operator) => directory.update(subject, changes, operator),
    });
    management.add({
      name: 'users.password',
      summary: "Sets a user's password, which signs them out at their IdP.",
      method: 'PUT',
      paths: [`${PATH}/:subject/password`],
      input: one.extend({ password }),
      returns: 'Nothing.',
      needs: 'administer',
      run: (input, operator) => directory.setPassword(input.subject, input.password, operator),
    });
    management.add({
      name: 'users.disable',
      summary: 'Stops a user from signing in, and revokes their grants.',
      method: 'POST',
      paths: [`${PATH}/:subject/disable`],
      input: one,
      returns: UNCONFIRMED,
      needs: 'administer',
      run: async ({ subject }, operator) =>
        (await users.disable(subject, operator)) ? undefined : new Accepted({ status: 'unconfirmed' }),
    });
    management.add({
      name: 'users.enable',
      summary: 'Lets a user sign in again; their grants stay revoked.',
      method: 'POST',
      paths: [`${PATH}/:subject/enable`],
      input: one,
      returns: 'Nothing.',
      needs: 'administer',
      run: ({ subject }, operator) => users.enable(subject, operator),
    });
    management.add({
      name: 'users.delete',
      summary: 'Deletes a user, and ends their grants and sign-ins.',
      method: 'DELETE',
      paths: [`${PATH}/:subject`],
      input: one,
      returns: UNCONFIRMED,
      needs: 'administer',
      run: async ({ subject }, operator) =>
        (await directory.delete(subject, operator)) ? undefined : new Accepted({ status: 'unconfirmed' }),
    });
  }
}
