import { z } from 'zod';
import { listBy, section } from '../values.js';
import { certificateCallers } from './caller-credentials.js';

export const operatorRole = z
  .string()
  .regex(
    /^(platform-admin|auditor|(ops|regulated|viewer):\S{1,2000})$/,
    'must be platform-admin, auditor, or ops, regulated or viewer with :<resource>',
  );

const operator = section({
  id: z
    .string()
    .describe('A client id, a person as `<IdP issuer>|<sub>`, `group:<IdP issuer>|<name>`, or `cert:<name>`.'),
  roles: z
    .array(operatorRole)
    .describe('Such as `auditor` or `ops:<resource>`, with the name or issuer of a resource server.'),
});

export const admin = section({
  operators: listBy('id', operator).describe('On an authorization server: operators that the API cannot change.'),
  clientCertificates: certificateCallers
    .optional()
    .describe('On an authorization server: makes the holder of a certificate the operator `cert:<name>`.'),
});
