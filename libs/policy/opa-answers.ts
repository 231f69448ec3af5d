import { LRUCache } from 'lru-cache';
import { hash } from '#protocol/hash';

/** What one run of OPA left: its output, or its complaint. */
export interface Answer {
  readonly isOk: boolean;
  readonly output: Buffer;
}

const answers = new LRUCache<string, Answer>({
  maxSize: 16 * 1024 * 1024,
  sizeCalculation: ({ output }) => output.length + 256,
});

/**
 * OPA answers the same question in the same way, and an operator's policy is put to it at each step: when it is tried,
 * when it is submitted, and when it is approved.
 */
export async function remembered(question: object, ask: () => Promise<Answer>): Promise<Answer> {
  const key = hash(JSON.stringify(question));
  const answer = answers.get(key) ?? (await ask());
  // Any other failure, such as a full disk, may pass.
  if (answer.isOk || answer.output.includes('rego_')) answers.set(key, answer);
  return answer;
}
