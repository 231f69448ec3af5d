import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import open from 'open';

/** Resolves only if no browser could be opened. A browser that did open may run for as long as it likes. */
export async function failureToOpen(url: string): Promise<void> {
  try {
    const { BROWSER: command } = process.env;
    const child: ChildProcess = command ? spawn(command, [url], { stdio: 'ignore', detached: true }) : await open(url);
    child.unref();
    const [status] = child.exitCode === null ? ((await once(child, 'exit')) as unknown[]) : [child.exitCode];
    if (status !== 0) return;
  } catch {
    return;
  }
  await new Promise(() => undefined);
}
