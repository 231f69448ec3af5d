export type FaultKind = 'changed' | 'removed' | 'reordered' | 'cut' | 'unproven' | 'malformed';

/** Where a fault is. A record that is gone has no `id` to give. */
export interface Place {
  readonly line?: number;
  readonly id?: string;
  readonly issuer?: string;
  readonly chain?: string;
  readonly seq?: number;
}

/** The first thing that is wrong with an audit file or a receipt. Its message may quote the file. */
export class AuditFault extends Error {
  override readonly name = 'AuditFault';

  constructor(
    readonly kind: FaultKind,
    readonly place: Place,
    readonly reason: string,
  ) {
    const { line, id, issuer, chain, seq } = place;
    const known = [id && `id ${id}`, issuer && `of ${issuer}`].filter(Boolean).join(', ');
    const record = chain ? `record ${String(seq)} of chain ${chain} ${known && `(${known}) `}` : '';
    super(`${line ? `line ${line}: ` : ''}${record}${reason}`);
  }
}
