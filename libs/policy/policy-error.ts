import { Problem } from '#protocol/problem';

export interface PolicyFault {
  readonly line?: number;
  /** Cedar gives one, and OPA does not. */
  readonly column?: number;
  readonly message: string;
}

/** The policy's author must change it. Each fault names the construct and, where there is one, the line. */
export class PolicyError extends Problem {
  override readonly name = 'PolicyError';

  constructor(readonly faults: readonly PolicyFault[]) {
    const detail = faults
      .map(({ line, column, message }) =>
        line ? `line ${line}${column ? `, column ${column}` : ''}: ${message}` : message,
      )
      .join('; ');
    super(400, 'invalid_policy', detail, { members: { errors: faults } });
  }

  static at(line: number | undefined, message: string): PolicyError {
    return new PolicyError([{ line, message }]);
  }
}
