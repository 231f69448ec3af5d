import type { ServerResponse } from 'node:http';
import { destination, type Logger, pino } from 'pino';
import type { Config } from '#config/load';

export type Log = Logger;

export const LOG = Symbol('log');

export interface RequestIds {
  readonly requestId: string;
  readonly traceId?: string;
}

// Not an AsyncLocalStorage: before Node 24, using one slows every promise in the process, a host app's too.
export const REQUEST_IDS = Symbol('request ids');

export type Observed = ServerResponse & { [REQUEST_IDS]?: RequestIds };

/** For a line about the request that this response answers. */
export function logFor(response: Observed, log: Log): Log {
  const ids = response[REQUEST_IDS];
  return ids ? log.child(ids) : log;
}

/** JSON lines on standard error. A child that names a role also gets that role's instance id. */
export function createLog({ logging }: Config['monitoring'], roles: Config['roles'] = []): Log {
  return pino(
    {
      level: logging.level,
      base: undefined,
      timestamp: timeMember,
      formatters: { level: (level) => ({ level }) },
      onChild: (child) => {
        const { role, instanceId } = child.bindings();
        if (!instanceId) child.setBindings({ instanceId: roles.find(({ name }) => name === role)?.instanceId });
      },
      serializers: { err: describeError },
    },
    destination({ dest: 2, sync: true }),
  );
}

let latest = { at: 0, member: '' };

/** Writing out a time costs more than the rest of a line, and a busy server has many lines in each millisecond. */
function timeMember(): string {
  const at = Date.now();
  if (at !== latest.at) latest = { at, member: `,"time":"${new Date(at).toISOString()}"` };
  return latest.member;
}

/** Only these members: errors of drivers and HTTP clients carry query parameters, headers and bodies in the others. */
function describeError(error: unknown): object | undefined {
  if (!(error instanceof Error)) return undefined;
  const { name, message, stack, code, cause } = error as NodeJS.ErrnoException;
  return { name, code, message, stack, cause: describeError(cause) };
}
