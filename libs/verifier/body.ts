import type { IncomingMessage } from 'node:http';
import { invalidRequest, Problem } from '#protocol/problem';

export const MAX_BODY_BYTES = 1024 * 1024;

/** A request's body exactly as it was sent. The rest of one that is refused is read and dropped. */
export function readBytes(request: IncomingMessage): Promise<Buffer> {
  const { 'content-length': length, 'transfer-encoding': framing, 'content-encoding': coding } = request.headers;
  return new Promise((resolve, reject) => {
    const tooLarge = (): void =>
      reject(new Problem(413, 'too_large', `the body is larger than ${MAX_BODY_BYTES} bytes`));
    const brokeOff = (): void => {
      if (!request.readableEnded) reject(invalidRequest('the body could not be read'));
    };
    if (length === undefined && framing === undefined && request.httpVersionMajor === 1) {
      resolve(Buffer.alloc(0));
    } else if (coding && coding.toLowerCase() !== 'identity') {
      reject(new Problem(415, 'unsupported_media_type', 'a compressed body is not taken'));
    } else if (Number(length) > MAX_BODY_BYTES) {
      tooLarge();
    } else if (request.readableEnded) {
      resolve(Buffer.alloc(0));
    } else if (request.destroyed) {
      brokeOff();
    } else {
      const chunks: Buffer[] = [];
      let size = 0;
      request.on('data', (chunk: Buffer) => {
        if (size > MAX_BODY_BYTES) return;
        if ((size += chunk.length) > MAX_BODY_BYTES) tooLarge();
        else chunks.push(chunk);
      });
      request
        .on('end', () => resolve(Buffer.concat(chunks)))
        .on('close', brokeOff)
        .resume();
    }
  });
}
