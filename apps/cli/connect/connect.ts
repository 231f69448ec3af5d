import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { serveStdio, StdioServerTransport } from '@modelcontextprotocol/server/stdio';
import type { AgentError } from '#agent/agent-error';
import { isOverflow, MAX_MESSAGE_MIB, STDIO_LIMIT } from '#capabilities/gateway/mcp/stdio-limit';
import { StartupError } from '#config/startup-error';
import { AuthorizedRequests } from './authorized.js';
import { HeldGrants } from './held-grants.js';
import type { ConnectOptions } from './options.js';
import { Relay } from './relay.js';
import { type Description, Target } from './target.js';
import { Upstream } from './upstream.js';

const START_WITHIN_MS = 3000;

/** Clients send a signal about two seconds after they have closed standard input. */
const END_WITHIN_MS = 1500;

export async function connect(url: string, options: ConnectOptions): Promise<void> {
  const target = new Target(url, options);
  const known = await Promise.race([describeAtStart(target), sleep(START_WITHIN_MS, undefined, { ref: false })]);

  const grants = new HeldGrants();
  const upstream = new Upstream(target, grants, options.version);
  const parts = { target, upstream, authorized: new AuthorizedRequests(target, grants, options), options, known };
  serveStdio(({ era }) => new Relay(era === 'modern', parts).server, {
    transport: new StdioServerTransport(process.stdin, process.stdout, STDIO_LIMIT),
    onerror: endAtOverflow,
  });

  const ends = [once(process.stdin, 'end'), once(process.stdin, 'close'), once(process.stdout, 'close')];
  await Promise.race([...ends, once(process, 'SIGINT'), once(process, 'SIGTERM')]).catch(() => undefined);
  await Promise.race([upstream.close().then(() => grants.revokeAll()), sleep(END_WITHIN_MS)]);
  process.exit();
}

/** Nothing more is read after it, so the client would wait for ever. */
function endAtOverflow(error: Error): void {
  if (!isOverflow(error)) return;
  process.stderr.write(`oaa: the client sent a message over the limit of ${MAX_MESSAGE_MIB} MiB\n`);
  process.exitCode = 1;
  process.stdin.destroy();
}

/** A server that is down may be up by the first call. Any other fault is one for the person to mend. */
async function describeAtStart(target: Target): Promise<Description | undefined> {
  try {
    return await target.describe();
  } catch (error) {
    const { code, message } = error as AgentError;
    if (code !== 'unavailable') throw new StartupError(message);
    process.stderr.write(`oaa: ${message}; it will be tried again when the client needs it\n`);
    return undefined;
  }
}
