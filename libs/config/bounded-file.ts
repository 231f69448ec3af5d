import { closeSync, openSync, readSync } from 'node:fs';

export const MAX_FILE_BYTES = 1024 * 1024;

/**
 * A file's bytes, or nothing if there are more than `maxBytes`. It goes by what it reads, since a pipe has no size to
 * ask for. It throws the system's own errors.
 */
export function readUpTo(path: string, maxBytes = MAX_FILE_BYTES): Buffer | undefined {
  const file = openSync(path, 'r');
  try {
    const buffer = Buffer.allocUnsafe(maxBytes + 1);
    for (let size = 0; size <= maxBytes;) {
      const count = readSync(file, buffer, size, buffer.length - size, null);
      if (count === 0) return Buffer.from(buffer.subarray(0, size));
      size += count;
    }
    return undefined;
  } finally {
    closeSync(file);
  }
}
