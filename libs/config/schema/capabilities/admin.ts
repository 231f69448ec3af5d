import { z } from 'zod';
import { listBy, section } from '../values.js';

export const operatorRole = z
  .string()
  .regex(
    /^(platform-admin|auditor|(ops|regulated|viewer):\S{1,2000})$/,
    'must be platform-admin, auditor, or ops, regulated or viewer with :<resource>',
  );

const operator = section({
  id: z.string().describe('A client id, a person as `<IdP issuer>|<sub>`, or `group:<IdP issuer>|<name>`.'),
  roles: z
    .array(operatorRole)
    .describe('Such as `auditor` or `ops:<resource>`, with the name or issuer of a resource server.'),
});

export const admin = section({
  operators: listBy('id', operator).describe('On an authorization server: operators that the API cannot change.'),
});
