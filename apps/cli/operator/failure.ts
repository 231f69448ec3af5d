export const EXIT = { error: 1, notPermitted: 2, denied: 3, conflict: 4, timeout: 5 } as const;

/** Ends the command with a message and an exit status. */
export class Failure extends Error {
  override readonly name = 'Failure';

  constructor(
    message: string,
    readonly exitCode: number = EXIT.error,
    /** Further members for `--output json`. */
    readonly members: Readonly<Record<string, unknown>> = {},
  ) {
    super(message);
  }
}
