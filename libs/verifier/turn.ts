/** Small enough that one group is checked while the database writes the one before. */
const GROUP = 16;

const waiting: (() => void)[] = [];

/**
 * Holds a call until the event loop has read what has arrived, and lets it go on with others. Calls that start together
 * take each step together, while its code is in the processor's cache, and then share one write to the database.
 */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => {
    if (waiting.push(resolve) === 1) setImmediate(release);
  });
}

function release(): void {
  for (const resolve of waiting.splice(0, GROUP)) resolve();
  if (waiting.length > 0) setImmediate(release);
}
