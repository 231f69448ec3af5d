/** Waits for checks that run side by side. If several fail, the first in the list is the one that is thrown. */
export async function allInOrder(checks: readonly Promise<void>[]): Promise<void> {
  for (const outcome of await Promise.allSettled(checks)) if (outcome.status === 'rejected') throw outcome.reason;
}
