import { setTimeout as sleep } from 'node:timers/promises';
import type { Server } from '#config/schema/operations';
import { risingNow } from '#protocol/clocks';
import type { Listener } from './listener.js';

/** Lets the requests under way at these ports finish, within the grace. */
export async function drain(listeners: readonly Listener[], timing: Server['drain']): Promise<void> {
  for (const listener of listeners) listener.endKeepAlive();
  await sleep(timing.delaySeconds * 1000);
  const deadline = risingNow() + timing.graceSeconds * 1000;
  const finishUnderWay = async (): Promise<void> => {
    const responses = listeners.flatMap(({ underWay }) => underWay);
    while (responses.some(({ closed }) => !closed) && risingNow() < deadline) await sleep(10);
  };
  // Every port stays open at first, since a request at one role may yet call another.
  await finishUnderWay();
  for (const listener of listeners) listener.stopAccepting();
  await finishUnderWay();
}
