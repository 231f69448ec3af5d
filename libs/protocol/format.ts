/** Data that only a later release can read. Its message follows the name of what holds the data. */
export class LaterFormat extends Error {
  override readonly name = 'LaterFormat';

  constructor(format: unknown) {
    const which = Number.isSafeInteger(format) ? `format ${String(format)}` : 'an unknown format';
    super(`has ${which}, which needs a newer release; this one reads format 1`);
  }
}

/** A JSON document with no member `format` has format 1. A release that writes another must say so there. */
export function laterFormatOf(document: unknown): LaterFormat | undefined {
  const { format = 1 } = Object(document) as { format?: unknown };
  return format === 1 ? undefined : new LaterFormat(format);
}
