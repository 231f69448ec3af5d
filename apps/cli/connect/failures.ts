import { AgentError } from '#agent/agent-error';

const AGAIN = 'Make the call again to ask the user for a new one.';

const revoked = `The call was not made: its approval has been revoked. ${AGAIN}`;
const expired = `The call was not made: its approval has expired. ${AGAIN}`;

const WORDS: Readonly<Record<string, string>> = {
  access_denied: 'The call was not made: the user denied it. Do not try it again unless they ask you to.',
  expired_token: 'The call was not made: the user did not answer in time. Make it again to ask once more.',
  aoat_revoked: revoked,
  wit_revoked: revoked,
  aoat_expired: expired,
  wit_expired: expired,
  uses_exhausted: `The call was not made: its approval is used up. ${AGAIN}`,
};

/** For a model to read and act on. */
export function wordsFor({ code, message }: AgentError): string {
  if (code === 'authorization_pending') {
    return `This call needs the user's approval. Ask them to open ${message} and, once they have approved, make the same call again.`;
  }
  if (code === 'connection_lost') return `No answer came, so the call may or may not have been made: ${message}`;
  return Object.hasOwn(WORDS, code) ? (WORDS[code] ?? '') : `The call was not made: ${message} (${code})`;
}

export function lost(reason: unknown): AgentError {
  const { message, cause } = reason as Error & { cause?: { code?: string } };
  if (cause?.code === 'ECONNREFUSED') return new AgentError('unavailable', 'the server is not running');
  return new AgentError('connection_lost', cause?.code ?? message);
}
