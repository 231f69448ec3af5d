import { setFlagsFromString } from 'node:v8';

/** For a process that is ours alone. A host app's heap is its own business. */
export function tuneHeap(): void {
  // V8 takes what waits for the database to be long-lived, and goes on to keep every request until a full collection.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // On a machine with memory to spare, it would let the heap grow to four times what is live.
  setFlagsFromString('--heap-growing-percent=40');
}
