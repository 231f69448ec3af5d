import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** The major version of the PostgreSQL in PGlite. No other can open the directories that it has written. */
export const EMBEDDED_POSTGRES = '19';

/** PGlite itself would only abort, with no reason. */
export function checkEmbeddedFormat(directory: string): void {
  const found = readFileSync(join(directory, 'PG_VERSION'), 'utf8').trim();
  if (found === EMBEDDED_POSTGRES) return;
  throw new Error(
    `it has the format of PostgreSQL ${found}, and this release reads that of ${EMBEDDED_POSTGRES}; ` +
      'move it with oaa backup create, in the release that wrote it, and oaa backup restore',
  );
}
