import { EventEmitter } from 'node:events';
import { Injectable } from '@nestjs/common';

export interface DecisionTiming {
  /** Absent for a call that was allowed. */
  readonly refusal?: { readonly layer?: number; readonly code: string };
  readonly seconds: number;
}

/** Tells whoever is watching how each call to this role was decided. */
@Injectable()
export class Decisions extends EventEmitter<{ decision: [DecisionTiming] }> {}
