import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { groupName } from '#config/schema/capabilities/user-authentication';
import { label } from '#protocol/text';
import { paging } from '../admin/listing.js';
import { Management } from '../admin/management.js';
import { Groups } from './groups.js';

const PATH = '/api/v1/groups';

const one = z.strictObject({ name: groupName });
const member = one.extend({ subject: label(255) });

@Injectable()
export class GroupActions {
  constructor(groups: Groups, management: Management) {
    management.add({
      name: 'groups.list',
      summary: 'Lists groups of users.',
      method: 'GET',
      paths: [PATH],
      input: paging,
      returns: '`groups`, each with the `id` that operator roles are given to, and `next` if there are more.',
      needs: 'audit',
      run: (input) => groups.list(input),
    });
    management.add({
      name: 'groups.create',
      summary: 'Creates a group.',
      method: 'POST',
      paths: [PATH],
      input: one,
      returns: 'The group.',
      status: 201,
      needs: 'administer',
      run: ({ name }, operator) => groups.create(name, operator),
    });
    management.add({
      name: 'groups.delete',
      summary: 'Deletes a group, but not its users.',
      method: 'DELETE',
      paths: [`${PATH}/:name`],
      input: one,
      returns: 'Nothing.',
      needs: 'administer',
      run: ({ name }, operator) => groups.delete(name, operator),
    });
    management.add({
      name: 'groups.members',
      summary: "Lists a group's members.",
      method: 'GET',
      paths: [`${PATH}/:name/members`],
      input: paging.extend(one.shape),
      returns: '`members`, and `next` if there are more.',
      needs: 'audit',
      run: ({ name, ...page }) => groups.members(name, page),
    });
    management.add({
      name: 'groups.add',
      summary: 'Puts a user in a group, from their next sign-in.',
      method: 'PUT',
      paths: [`${PATH}/:name/members/:subject`],
      input: member,
      returns: 'Nothing.',
      needs: 'administer',
      run: ({ name, subject }, operator) => groups.add(name, subject, operator),
    });
    management.add({
      name: 'groups.remove',
      summary: 'Takes a user out of a group, from their next sign-in.',
      method: 'DELETE',
      paths: [`${PATH}/:name/members/:subject`],
      input: member,
      returns: 'Nothing.',
      needs: 'administer',
      run: ({ name, subject }, operator) => groups.remove(name, subject, operator),
    });
  }
}
