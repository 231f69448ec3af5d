import { type ChildProcess, spawn } from 'node:child_process';
import { MAX_ANSWER_BYTES } from '../tool.js';
import { answerIn } from '../verdict.js';

/** Runs a program with no shell, and ends it and all that it started, however the step ends. */
export function askProgram(
  [program = '', ...args]: readonly string[],
  request: object,
  signal: AbortSignal,
): Promise<unknown> {
  // With the audit key a plugin could rewrite its own record, and with a token it could do more than its step.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('OAA_')));
  // Standard error is not read: it may hold anything, and could be as endless as the output.
  const child = spawn(program, args, { env, detached: true, stdio: ['pipe', 'pipe', 'ignore'] });
  const end = (): void => endGroup(child);
  process.once('exit', end);

  const output = new Promise<Buffer>((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const fail = (error: Error): void => {
      end();
      child.stdout.destroy();
      reject(error);
    };
    signal.addEventListener('abort', () => fail(signal.reason as Error), { once: true });
    child.on('error', ({ code }: NodeJS.ErrnoException) =>
      fail(new Error(`it could not be started (${String(code)})`)),
    );
    child.stdout.on('data', (chunk: Buffer) => {
      if ((size += chunk.length) > MAX_ANSWER_BYTES)
        fail(new Error(`the answer is larger than ${MAX_ANSWER_BYTES} bytes`));
      else chunks.push(chunk);
    });
    // What it left behind would hold the output open.
    child.on('exit', end);
    child.on('close', (status, cause) => {
      if (status === 0) resolve(Buffer.concat(chunks));
      else reject(new Error(cause ? `it was ended by ${cause}` : `it exited with ${String(status)}`));
    });
    // A program may answer without reading.
    child.stdin.on('error', () => undefined).end(`${JSON.stringify(request)}\n`);
  });
  return output.finally(() => process.off('exit', end)).then(answerIn);
}

const ended = new WeakSet<ChildProcess>();

/** Only once, since the group's number may later be another's. */
function endGroup(child: ChildProcess): void {
  if (child.pid === undefined || ended.has(child)) return;
  ended.add(child);
  try {
    process.kill(-child.pid, 'SIGKILL');
  } catch {
    // The group is empty, or the system has no groups.
    child.kill('SIGKILL');
  }
}
