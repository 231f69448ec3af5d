import { z } from 'zod';
import { count, flag, httpUrl, listBy, name, seconds, secret, section } from '../values.js';
import { enabled } from './common.js';

export const API_METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'] as const;

/** Those that tell an upstream who is calling. CGI and its heirs read `_`, `.` or any other mark in a name as `-`. */
export const IDENTITY_HEADERS = /^(agent[\W_]auth[\W_].*|x[\W_]user[\W_]id|x[\W_]auth[\W_](method|claim[\W_].*))$/i;

const upstreamUrl = httpUrl.refine((text) => {
  const url = URL.parse(text);
  return !url || !(url.username || url.password || url.hash);
}, 'must have no user name, password or fragment; put a credential under "headers"');

const headers = z
  .record(
    z
      .string()
      .regex(/^[\w-]+$/, 'a header name may hold letters, digits, - and _')
      .refine(
        (header) =>
          !IDENTITY_HEADERS.test(header) &&
          !/^(mcp-.*|content-(type|length)|transfer-encoding|connection)$/i.test(header),
        'the gateway sets this header itself',
      ),
    z
      .string()
      .regex(/^[ -~]*$/, 'must be one line of ASCII')
      .meta({ secret: true }),
  )
  .default({});

const mcp = section({
  command: z.string().optional().describe('Starts an MCP server that speaks stdio. It is run without a shell.'),
  args: z.array(z.string()).default([]).describe("The command's arguments."),
  env: z
    .record(z.string().regex(/^[a-z_]\w*$/i, 'is not the name of an environment variable'), secret)
    .default({})
    .describe("The command's environment, beside `PATH`, `HOME` and the like."),
  cwd: z.string().optional().describe('The folder that the command runs in; by default ours.'),
  maxProcesses: count.default(32).describe('How many copies of the command may serve callers at once.'),
  maxProcessesPerUser: count.default(8).describe('How many of them may serve one user.'),
  idleSeconds: seconds.max(86_400).default(600).describe('How long a copy lives with no request and no open stream.'),
  url: upstreamUrl.optional().describe('The endpoint of an MCP server that speaks streamable HTTP.'),
  headers: headers.describe('Sent to `url` with every request, such as its own credential.'),
  allowRoots: flag.default(false).describe('Lets clients name roots, which a server may take as what it may reach.'),
})
  .refine(({ command, url }) => command === undefined || url === undefined, 'takes a command or a url, not both')
  .refine(
    ({ command, args, env, cwd }) => command !== undefined || (args.length + Object.keys(env).length === 0 && !cwd),
    'has args, env or cwd, which need a command',
  )
  .refine(
    ({ url, headers }) => url !== undefined || Object.keys(headers).length === 0,
    'has headers, which need a url',
  );

const TEXT_TYPES = ['string', 'number', 'integer', 'boolean', 'array'] as const;

export const queryTypes = z
  .record(z.string(), z.enum(TEXT_TYPES))
  .default({})
  .describe('The type of each query parameter.');

const route = section({
  name: z.string().max(128).describe('The operation: `input.operationType` in policies.'),
  method: z.enum(API_METHODS).default('GET').describe('Its HTTP method.'),
  path: z.string().startsWith('/', 'must start with /').describe('Such as `/orders/{id}`, here and under `url`.'),
  query: queryTypes,
  body: z
    .record(z.string(), z.enum([...TEXT_TYPES, 'object']))
    .default({})
    .describe('The type of each member of the JSON body.'),
});

const http = section({
  url: upstreamUrl
    .refine((url) => !url.includes('?'), 'must have no query')
    .optional()
    .describe('The base URL of an HTTP API.'),
  headers: headers.describe('Sent to it with every request, such as its own credential.'),
  openapi: z.string().optional().describe('An OpenAPI 3.0 or 3.1 file, in JSON or YAML, that lists its routes.'),
  routes: listBy('name', route).describe('Its routes, in place of that file or beside it.'),
  callers: z
    .array(name)
    .default([])
    .describe('The methods under `callers` that its routes take beside agents, in order.'),
})
  .refine(
    ({ url, openapi, routes }) => url === undefined || openapi !== undefined || routes.length > 0,
    'needs "routes" or "openapi", to say what may be called',
  )
  .refine(
    ({ url, openapi, routes, headers, callers }) =>
      url !== undefined ||
      (openapi === undefined && routes.length + callers.length + Object.keys(headers).length === 0),
    'needs the "url" of the API',
  );

const cost = section({
  amount: z.coerce
    .number('must be a number, 0 or more')
    .nonnegative()
    .optional()
    .describe('What a call costs; with `argument`, what each unit of it costs (1 by default).'),
  argument: z.string().optional().describe('The argument that holds the amount or quantity, such as `order.total`.'),
  currency: z
    .string()
    .regex(/^[A-Z]{3}$/, 'must be an ISO 4217 code such as USD')
    .optional()
    .describe('Such as `USD`.'),
  currencyArgument: z.string().optional().describe('The argument that holds the currency, in place of `currency`.'),
}).refine(({ amount, argument, currency, currencyArgument }) => {
  const currencies = [currency, currencyArgument].filter((given) => given !== undefined);
  return currencies.length === ((amount ?? argument) === undefined ? 0 : 1);
}, 'needs "amount" or "argument", and one of "currency" and "currency-argument"');

export const operationFields = {
  title: z.string().max(200).optional().describe("Shown on the consent page, in place of the upstream's own."),
  cost,
  authentication: z.enum(['password', 'second-factor']).optional().describe('The least sign-in behind an approval.'),
  maxSignInAge: seconds.optional().describe('How many seconds before the approval that sign-in may have been.'),
  proof: z.enum(['bearer', 'dpop', 'workload']).optional().describe('The least proof that a caller must give.'),
  callers: z.array(name).optional().describe('The methods that this route takes, in place of the default ones.'),
  failOpen: flag.default(false).describe('Lets a caller in with no identity while a key source cannot be reached.'),
};

const operation = section(operationFields);

export const gateway = section({
  enabled,
  mcp,
  http,
  operations: z.record(z.string(), operation).default({}).describe('By the name of a tool, MCP method or route.'),
  timeoutSeconds: seconds.max(86_400).default(300).describe('How long the upstream may stay silent during a call.'),
}).refine(
  (given) => namesUpstream(given) || Object.keys(given.operations).length === 0,
  'has operations, but no mcp.command, mcp.url or http.url',
);

export type GatewaySettings = z.output<typeof gateway>;
export type OperationSettings = z.output<typeof operation>;
export type RouteSettings = z.output<typeof route>;

export function namesUpstream({
  mcp,
  http,
}: {
  mcp: { command?: string; url?: string };
  http: { url?: string };
}): boolean {
  return (mcp.command ?? mcp.url ?? http.url) !== undefined;
}

/** Whether the operation demands a proof or a sign-in, which only a grant can show. */
export function asksOfGrant({ proof = 'bearer', authentication, maxSignInAge }: OperationSettings): boolean {
  return proof !== 'bearer' || (authentication ?? maxSignInAge) !== undefined;
}

export function costsMoney({ cost: { amount, argument } }: OperationSettings): boolean {
  return (amount ?? argument) !== undefined;
}

/** The methods that a route takes. The default ones stop short of an operation that is guarded or costs money. */
export function callersOf(route: OperationSettings | undefined, byDefault: readonly string[]): readonly string[] {
  return route?.callers ?? (route && (asksOfGrant(route) || costsMoney(route)) ? [] : byDefault);
}
