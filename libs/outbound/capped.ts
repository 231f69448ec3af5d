const [LF, CR] = [0x0a, 0x0d];

/** For an answer that a program takes whole, such as an MCP message. A tool may return a file, often twice over. */
export const MAX_MESSAGE_BYTES = 64 * 1024 * 1024;

/** The same answer, whose body fails once it has passed `maxBytes`. Nothing is read ahead of the caller. */
export function capped(response: Response, maxBytes: number, onExcess?: (error: Error) => void): Response {
  let size = 0;
  return guarded(response, (chunk) => (size += chunk.length) <= maxBytes, 'the answer', maxBytes, onExcess);
}

/** Like {@link capped}, but an event stream may go on for ever, and the cap is on each of its events. */
export function cappedMessages(response: Response, maxBytes = MAX_MESSAGE_BYTES): Response {
  const isStream = /^text\/event-stream\s*(;|$)/i.test(response.headers.get('content-type') ?? '');
  // An answer with any other status is read whole, whatever its type.
  if (!isStream || response.status !== 200) return capped(response, maxBytes);
  let [size, previous] = [0, 0];
  const fits = (chunk: Uint8Array): boolean => {
    for (const byte of chunk) {
      // A blank line ends an event, and a line ends in CR, LF or both.
      const endsEvent = (previous === LF && (byte === LF || byte === CR)) || (previous === CR && byte === CR);
      previous = byte;
      if (endsEvent) size = 0;
      else if (++size > maxBytes) return false;
    }
    return true;
  };
  return guarded(response, fits, 'an event', maxBytes);
}

function guarded(
  response: Response,
  fits: (chunk: Uint8Array) => boolean,
  what: string,
  maxBytes: number,
  onExcess?: (error: Error) => void,
): Response {
  const guard = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, stream) {
      if (fits(chunk)) {
        stream.enqueue(chunk);
      } else {
        const error = new AnswerTooLarge(`${what} is larger than ${maxBytes} bytes`);
        onExcess?.(error);
        stream.error(error);
      }
    },
  });
  return response.body ? new Response(response.body.pipeThrough(guard), response) : response;
}

export class AnswerTooLarge extends Error {}
