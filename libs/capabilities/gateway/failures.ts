import { Problem } from '#protocol/problem';

export function upstreamFailed(detail: string, cause?: unknown): Problem {
  return new Problem(502, 'upstream_failed', detail, { cause });
}

export function upstreamSilent(seconds: number): Problem {
  return new Problem(504, 'upstream_timeout', `the server behind this gateway was silent for ${seconds} s`);
}

export function grantEnded(): Problem {
  return new Problem(
    403,
    'grant_ended',
    'the grant ended, the credential expired, or this server stopped, before the answer was complete',
  );
}
