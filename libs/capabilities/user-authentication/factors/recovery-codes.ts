import { randomInt } from 'node:crypto';
import type { MasterKey } from '#infrastructure/keys/master-key';
import type { FactorRow } from './storage.js';

const COUNT = 10;

/** Crockford's base 32, which has no i, l or o to be misread. Sixteen of these make 80 bits. */
const ALPHABET = '0123456789abcdefghjkmnpqrstvwxyz';

const times = (length: number, make: () => string): string[] => Array.from({ length }, make);

export function newRecoveryCodes(): string[] {
  const group = (): string => times(4, () => ALPHABET.charAt(randomInt(ALPHABET.length))).join('');
  return times(COUNT, () => times(4, group).join('-'));
}

/** The same however the code was copied from paper. */
export function recoveryCodeId(key: MasterKey, owner: Pick<FactorRow, 'role' | 'subject'>, code: string): string {
  const plain = code.toLowerCase().replace(/[\s-]/g, '').replace(/[il]/g, '1').replaceAll('o', '0');
  return key.mac(JSON.stringify(['recovery code', owner.role, owner.subject, plain]));
}
