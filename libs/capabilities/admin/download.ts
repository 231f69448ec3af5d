import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { Response } from 'express';
import type { Download } from './action.js';

/** A failure half-way cuts the connection, so that a part cannot pass for the whole. */
export async function download({ type, content, filename }: Download, response: Response): Promise<void> {
  if (filename) response.attachment(filename);
  await pipeline(Readable.from(content), response.type(type)).catch((error: unknown) => {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_STREAM_PREMATURE_CLOSE') throw error;
  });
}
