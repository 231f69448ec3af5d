import type { ServerCapabilities } from '@modelcontextprotocol/client';
import { z } from 'zod';
import type { Offer } from '../operations/relayed-operation.js';
import { disguiseIn } from '../operations/spelling.js';

/** Passed on as it is. Unlike `z.record`, this keeps a member named `__proto__` in sight of the checks. */
const mapping = z.custom<Record<string, unknown>>(
  (value) => typeof value === 'object' && value !== null && !Array.isArray(value),
  'must be an object',
);
const uri = z.string().superRefine((text, context) => {
  const disguise = disguiseIn(text);
  if (disguise) context.addIssue(`must not hold ${disguise}`);
});
const token = z.union([z.string(), z.number()]);
const page = z.object({ cursor: z.string().optional() });
const task = z.object({ taskId: z.string() });
const nothing = z.object({});
/** The second round of a call whose first answer asked for input. */
const retry = { inputResponses: mapping.optional(), requestState: z.string().optional() };

/** Every request that is passed on, with the parameters that go with it. Any other parameter is dropped. */
export const REQUESTS = new Map<string, z.ZodType<Record<string, unknown>>>(
  Object.entries({
    initialize: z.object({ protocolVersion: z.string(), capabilities: mapping, clientInfo: mapping }),
    'server/discover': nothing,
    ping: nothing,
    'logging/setLevel': z.object({ level: z.string() }),
    'tools/list': page,
    'prompts/list': page,
    'resources/list': page,
    'resources/templates/list': page,
    'resources/unsubscribe': z.object({ uri }),
    'tools/call': z.object({
      name: z.string(),
      arguments: mapping.optional(),
      task: z.object({ ttl: z.number().optional() }).optional(),
      ...retry,
    }),
    'resources/read': z.object({ uri, ...retry }),
    'resources/subscribe': z.object({ uri }),
    'subscriptions/listen': z.object({
      notifications: z.object({
        toolsListChanged: z.boolean().optional(),
        promptsListChanged: z.boolean().optional(),
        resourcesListChanged: z.boolean().optional(),
        resourceSubscriptions: z.array(uri).optional(),
      }),
    }),
    'prompts/get': z.object({ name: z.string(), arguments: mapping.optional(), ...retry }),
    'completion/complete': z.object({
      ref: z.object({ type: z.string(), name: z.string().optional(), uri: uri.optional() }),
      argument: z.object({ name: z.string(), value: z.string() }),
      context: z.object({ arguments: mapping.optional() }).optional(),
    }),
    'tasks/get': task,
    'tasks/result': task,
    'tasks/update': task.extend({ inputResponses: mapping }),
    'tasks/cancel': task,
  }),
);

export const NOTIFICATIONS = new Map<string, z.ZodType<Record<string, unknown>>>(
  Object.entries({
    'notifications/initialized': nothing,
    'notifications/cancelled': z.object({ requestId: token.optional(), reason: z.string().optional() }),
    'notifications/progress': z.object({
      progressToken: token,
      progress: z.number(),
      total: z.number().optional(),
      message: z.string().optional(),
    }),
    'notifications/roots/list_changed': nothing,
    'notifications/tasks/status': mapping,
  }),
);

interface GuardedMethod {
  readonly title: string;
  /** The parameters that policies see, with their types. */
  readonly types: Record<string, string>;
  isOffered(capabilities: ServerCapabilities): unknown;
}

const onTask = (title: string): GuardedMethod => ({
  title,
  types: { taskId: 'string' },
  isOffered: ({ tasks, extensions }) => tasks ?? extensions?.['io.modelcontextprotocol/tasks'],
});

/** The methods beside `tools/call` that need a policy. Each is an operation of its own name, which no tool may take. */
export const GUARDED = new Map<string, GuardedMethod>(
  Object.entries<GuardedMethod>({
    'resources/read': { title: 'Read a resource', types: { uri: 'string' }, isOffered: ({ resources }) => resources },
    'resources/subscribe': {
      title: 'Watch a resource for changes',
      types: { uri: 'string' },
      isOffered: ({ resources }) => resources?.subscribe,
    },
    'subscriptions/listen': {
      title: 'Watch resources for changes',
      types: { uris: 'array' },
      isOffered: ({ resources }) => resources,
    },
    'prompts/get': {
      title: 'Get a prompt',
      types: { name: 'string', arguments: 'object' },
      isOffered: ({ prompts }) => prompts,
    },
    'completion/complete': {
      title: 'Get suggestions for an argument',
      types: { ref: 'object', argument: 'object', context: 'object' },
      isOffered: ({ completions }) => completions,
    },
    'tasks/get': onTask('See how a task is going'),
    'tasks/result': onTask('Get the result of a task'),
    'tasks/update': onTask('Give a task the input that it asked for'),
    'tasks/cancel': onTask('Cancel a task'),
  }),
);

export function methodOffers(capabilities: ServerCapabilities): Offer[] {
  return [...GUARDED]
    .filter(([, method]) => method.isOffered(capabilities))
    .map(([name, { title, types }]) => {
      const properties = Object.fromEntries(Object.entries(types).map(([key, type]) => [key, { type }]));
      return { name, title, schema: { type: 'object', properties } };
    });
}

/** What a policy is to see of a request other than a tool call; nothing if it only sets up or lists. */
export function guardedArguments(method: string, params: Record<string, unknown>): object | undefined {
  const types = GUARDED.get(method)?.types;
  if (!types) return undefined;
  if (method !== 'subscriptions/listen') {
    return Object.fromEntries(Object.entries(params).filter(([key]) => Object.hasOwn(types, key)));
  }
  const { resourceSubscriptions: uris = [] } = params.notifications as { resourceSubscriptions?: string[] };
  return uris.length > 0 ? { uris } : undefined;
}
