import { readUpTo } from './bounded-file.js';
import { StartupError } from './startup-error.js';

/** Reads a text file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark, with any line ends. */
export function readTextFile(path: string): string {
  return textOf(readFileBytes(path), path);
}

export function textOf(bytes: Buffer, path: string): string {
  try {
    return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes).replace(/\r\n?/g, '\n');
  } catch {
    throw new StartupError(`${path} is neither UTF-8 nor UTF-16 text; save it as UTF-8`);
  }
}

export function readFileBytes(path: string): Buffer {
  try {
    const bytes = readUpTo(path);
    if (bytes) return bytes;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const reasons: Record<string, string> = {
      ENOENT: 'there is no such file',
      EISDIR: 'it is a folder',
      EACCES: 'permission denied',
    };
    throw new StartupError(`cannot read ${path}: ${reasons[code ?? ''] ?? String(code)}`);
  }
  throw new StartupError(`${path} is larger than the limit of 1 MiB`);
}

/** Without a mark, UTF-16 gives itself away by the zero byte in its first, ASCII, character (YAML 1.2 §5.2). */
export function encodingOf([first, second]: Buffer): string {
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  return 'utf-8';
}
