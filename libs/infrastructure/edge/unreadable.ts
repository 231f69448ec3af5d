import { maxHeaderSize, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';

/** Node's own defaults, set here so that they are ours to state. */
export const ARRIVAL = { headersTimeout: 60_000, requestTimeout: 300_000 };

const ANSWERS: Partial<Record<string, [status: number, code: string, detail: string]>> = {
  HPE_HEADER_OVERFLOW: [431, 'too_large', `the URL and the headers are larger than ${maxHeaderSize} bytes`],
  ERR_HTTP_REQUEST_TIMEOUT: [
    408,
    'invalid_request',
    `the headers must arrive within ${ARRIVAL.headersTimeout / 1000} s, and the body within ${ARRIVAL.requestTimeout / 1000} s`,
  ],
};

/** Answers what Node gives up reading, where Node itself would send a bare status. */
export function refuseUnreadable(error: NodeJS.ErrnoException, socket: Duplex, isAnswering: boolean): void {
  const [status, code, detail] = ANSWERS[error.code ?? ''] ?? [400, 'invalid_request', 'this is not valid HTTP'];
  if (socket.writable && !isAnswering) {
    const title = STATUS_CODES[status] ?? '';
    const body = JSON.stringify({ title, status, code, detail });
    const headers = `Connection: close\r\nContent-Type: application/problem+json\r\nContent-Length: ${body.length}`;
    socket.write(`HTTP/1.1 ${status} ${title}\r\n${headers}\r\n\r\n${body}`);
  }
  socket.destroy();
}
