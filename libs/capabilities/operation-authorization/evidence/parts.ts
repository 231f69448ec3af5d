import type { Parts } from '../../capability.js';
import { EvidenceActions } from './evidence-actions.js';
import { Receipts } from './receipts.js';

export const EVIDENCE: Parts = { providers: [Receipts, EvidenceActions] };
