import { capped } from '#outbound/capped';

const TIMEOUT_MS = 30_000;
const MAX_BYTES = 1024 * 1024;

/** The tour's `fetch`, so that a role that hangs fails the tour. */
export const send: typeof fetch = async (input, init) => {
  const signal = AbortSignal.any([AbortSignal.timeout(TIMEOUT_MS), ...(init?.signal ? [init.signal] : [])]);
  return capped(await fetch(input, { ...init, signal }), MAX_BYTES);
};
