import { Problem } from '#protocol/problem';

export function upstreamFailed(detail: string, cause?: unknown): Problem {
  return new Problem(502, 'upstream_failed', detail, { cause });
}

export function upstreamSilent(seconds: number): Problem {
  return new Problem(504, 'upstream_timeout', `the server behind this gateway was silent for ${seconds} s`);
}

export function grantEnded(): Problem {
  return new Problem(403, 'grant_ended', 'the grant ended, or the credential expired, before the answer was complete');
}

/** Unlike `unavailable` it has no `Retry-After`, since the upstream may have acted. */
export function interrupted(): Problem {
  const why = 'this server is stopping, or can no longer tell whether the grant holds';
  return new Problem(503, 'interrupted', `${why}; the call may have taken effect`);
}
