import type { z } from 'zod';

interface ProblemOptions {
  /** Further members of the problem document. */
  readonly members?: Readonly<Record<string, unknown>>;
  readonly headers?: Readonly<Record<string, string>>;
  /** Kept for the log; the caller never sees it. */
  readonly cause?: unknown;
}

/** An error that may be told to the caller, as an RFC 9457 problem. Its message is the `detail` and holds no secret. */
export class Problem extends Error {
  override readonly name: string = 'Problem';
  readonly members: Readonly<Record<string, unknown>>;
  readonly headers: Readonly<Record<string, string>>;

  constructor(
    readonly status: number,
    readonly code: string,
    detail: string,
    { members = {}, headers = {}, cause }: ProblemOptions = {},
  ) {
    super(detail, { cause });
    this.members = members;
    this.headers = headers;
  }
}

/** A check could not be made, so the answer is no, for now. */
export function unavailable(detail: string, cause?: unknown): Problem {
  return new Problem(503, 'unavailable', detail, { cause, headers: { 'Retry-After': '1' } });
}

export function invalidRequest(detail: string): Problem {
  return new Problem(400, 'invalid_request', detail);
}

/** zod copies this and sets `async`, which takes longer than a small parse unless that member is there already. */
const WORDING: z.core.ParseContextInternal<z.core.$ZodIssue> = {
  async: false,
  error: (issue) => (issue.input === undefined ? 'is required' : undefined),
};

/** Parses at the edge. The error names each member at fault and never repeats a value. */
export function parse<T>(schema: z.ZodType<T>, value: unknown, fail: (detail: string) => Error = invalidRequest): T {
  const result = schema.safeParse(value, WORDING);
  if (result.success) return result.data;
  const faults = result.error.issues.slice(0, 5).map(({ path, message }) => {
    return path.length > 0 ? `${path.join('.')}: ${message}` : message;
  });
  throw fail(faults.join('; ').slice(0, 500));
}
