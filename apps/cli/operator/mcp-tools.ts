import { z } from 'zod';
import { capped, MAX_MESSAGE_BYTES } from '#outbound/capped';
import { OPENAPI_PATH } from '#protocol/management';
import { Failure } from './failure.js';

/** Downloads, and answers that hold prompts or all that is known of a person. */
const WITHHELD = ['audit.export', 'audit.csv', 'audit.receipt', 'reports.person'];

/** They are POSTs only for the size of their input. */
const READ_BY_POST = ['policies.validate', 'policies.evaluate'];

const schema = z.looseObject({});

const operationSchema = z.object({
  operationId: z.string(),
  summary: z.string(),
  'x-approval': z.string().optional(),
  parameters: z.array(z.object({ name: z.string(), in: z.string(), required: z.boolean().optional(), schema })),
  requestBody: z
    .object({
      content: z.object({
        'application/json': z.object({
          schema: z.object({ properties: z.record(z.string(), schema), required: z.array(z.string()) }),
        }),
      }),
    })
    .optional(),
  responses: z.record(z.string(), z.object({ description: z.string().optional() })),
});

const documentSchema = z.object({ paths: z.record(z.string(), z.record(z.string(), operationSchema)) });

export interface Tool {
  readonly name: string;
  readonly description: string;
  readonly inputSchema: object;
  readonly isRead: boolean;
  readonly method: string;
  /** With `{name}` for each argument that goes into it. */
  readonly path: string;
  readonly inQuery: readonly string[];
  readonly inBody: readonly string[];
}

/** The document is public, so this needs no sign-in. */
export async function toolsAt(endpoint: string, timeoutSeconds: number): Promise<Tool[]> {
  const init = { redirect: 'error', signal: AbortSignal.timeout(timeoutSeconds * 1000) } as const;
  const response = await fetch(endpoint + OPENAPI_PATH, init).catch(() => {
    throw new Failure(`${endpoint} cannot be reached`);
  });
  const { data } = documentSchema.safeParse(
    await capped(response, MAX_MESSAGE_BYTES)
      .json()
      .catch(() => undefined),
  );
  if (!data) throw new Failure(`${endpoint} describes no management API (it answered ${response.status})`);
  return Object.entries(data.paths).flatMap(([path, operations]) =>
    Object.entries(operations).flatMap(([method, operation]) => toolFor(method.toUpperCase(), path, operation) ?? []),
  );
}

function toolFor(method: string, path: string, operation: z.output<typeof operationSchema>): Tool | undefined {
  const { operationId, summary, requestBody, responses } = operation;
  const canWait = operation['x-approval'] !== undefined;
  const isRead = !canWait && (method === 'GET' || READ_BY_POST.includes(operationId));
  if (WITHHELD.includes(operationId) || !(isRead || canWait)) return undefined;

  const parameters = operation.parameters.filter((parameter) => parameter.in !== 'header');
  const body = requestBody?.content['application/json'].schema ?? { properties: {}, required: [] };
  return {
    // Many models take no dot in a tool's name.
    name: operationId.replaceAll('.', '_'),
    description: isRead
      ? `${summary} Gives: ${responses['2XX']?.description ?? 'JSON.'}`
      : `Asks a human operator to approve this, and changes nothing by itself: ${summary}`,
    inputSchema: {
      type: 'object',
      properties: { ...Object.fromEntries(parameters.map(({ name, schema }) => [name, schema])), ...body.properties },
      required: [...parameters.filter(({ required }) => required).map(({ name }) => name), ...body.required],
      additionalProperties: false,
    },
    isRead,
    method,
    path,
    inQuery: parameters.filter((parameter) => parameter.in === 'query').map(({ name }) => name),
    inBody: Object.keys(body.properties),
  };
}
