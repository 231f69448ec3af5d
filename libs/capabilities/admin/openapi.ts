import { z } from 'zod';
import type { Role } from '#config/role';
import { REQUEST_APPROVAL_HEADER } from '#protocol/management';
import type { Action } from './action.js';
import { ADMIN_SCOPE } from './operator.js';

const PROBLEM = {
  description: 'An RFC 9457 problem: 401 without a valid token, 403 with too low a role, 409 for a conflict.',
  content: {
    'application/problem+json': {
      schema: z.toJSONSchema(z.object({ title: z.string(), status: z.int(), code: z.string(), detail: z.string() })),
    },
  },
};

const ASK_FOR_APPROVAL = {
  name: REQUEST_APPROVAL_HEADER,
  in: 'header',
  description: "With any value, the change waits for a person's approval.",
  schema: { type: 'string' },
};

/** OpenAPI 3.1. `x-needs` is the permission, and `x-approval` says when a change waits. */
export function openApiDocument({ issuer, displayName }: Role, actions: readonly Action<unknown>[]): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const action of actions) {
    (paths[action.paths[0].replace(/:(\w+)/g, '{$1}')] ??= {})[action.method.toLowerCase()] = operationOf(action);
  }
  const token = {
    type: 'http',
    scheme: 'bearer',
    description: `From the authorization server, with the scope ${ADMIN_SCOPE}.`,
  };
  return {
    openapi: '3.1.0',
    info: { title: `${displayName} management API`, version: '1' },
    servers: [{ url: issuer }],
    security: [{ operator: [] }],
    paths,
    components: { securitySchemes: { operator: token }, responses: { problem: PROBLEM } },
  };
}

function operationOf({
  name,
  summary,
  method,
  paths,
  input,
  returns,
  status,
  needs,
  approval,
}: Action<unknown>): object {
  const { properties = {}, required = [] } = z.toJSONSchema(input, { io: 'input', unrepresentable: 'any' });
  const inPath = [...paths[0].matchAll(/:(\w+)/g)].map(([, parameter]) => parameter);
  const hasBody = !['GET', 'DELETE'].includes(method);
  const members = Object.entries(properties);
  const inBody = members.filter(([key]) => hasBody && !inPath.includes(key));
  const parameters = members
    .filter((member) => !inBody.includes(member))
    .map(([key, schema]) => {
      const isInPath = inPath.includes(key);
      return { name: key, in: isInPath ? 'path' : 'query', required: isInPath || required.includes(key), schema };
    });
  const schema = {
    type: 'object',
    properties: Object.fromEntries(inBody),
    required: required.filter((key) => !inPath.includes(key)),
  };
  return {
    operationId: name,
    summary,
    tags: name.split('.').slice(0, 1),
    'x-needs': needs,
    'x-approval': approval,
    parameters: [...parameters, ...(approval ? [ASK_FOR_APPROVAL] : [])],
    requestBody:
      inBody.length > 0
        ? { required: schema.required.length > 0, content: { 'application/json': { schema } } }
        : undefined,
    responses: {
      [status ?? '2XX']: { description: returns },
      ...(approval && { 202: { description: 'The change waits for approval; `approval` is the request.' } }),
      default: { $ref: '#/components/responses/problem' },
    },
  };
}
