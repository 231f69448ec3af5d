import type { DetailedError, PolicyJson } from '@cedar-policy/cedar-wasm/nodejs';
import { PolicyError, type PolicyFault } from '../policy-error.js';
import type { Engine } from './engine.js';

/** One `permit` or `forbid`. */
export interface Statement {
  readonly text: string;
  /** Where it begins in the source, in bytes, as Cedar counts. */
  readonly offset: number;
  readonly tree: PolicyJson;
}

export function placeOf(source: string, offset: number): { line: number; column: number } {
  const lines = Buffer.from(source).toString('utf8', 0, offset).split('\n');
  return { line: lines.length, column: (lines.at(-1)?.length ?? 0) + 1 };
}

/** In the order of the source. */
export function statementsOf(engine: Engine, source: string): Statement[] {
  const parts = engine.policySetTextToParts(source);
  if (parts.type === 'failure') {
    const errors = parts.errors.flatMap((error) => [error, ...(error.related ?? [])]);
    throw new PolicyError(errors.slice(0, 5).map((error) => faultOf(source, error)));
  }
  const bytes = Buffer.from(source);
  const offsetOf = (text: string): number => Math.max(0, bytes.indexOf(text));
  const refuse = (text: string, message: string): PolicyError =>
    new PolicyError([{ ...placeOf(source, offsetOf(text)), message }]);
  const [template] = parts.policy_templates;
  if (template !== undefined) throw refuse(template, 'nothing fills the slots ?principal and ?resource here');
  return parts.policies
    .map((text) => {
      const answer = engine.policyToJson(text);
      if (answer.type === 'failure') throw refuse(text, answer.errors[0]?.message.slice(0, 200) ?? 'it cannot be read');
      return { text, offset: offsetOf(text), tree: answer.json };
    })
    .sort((a, b) => a.offset - b.offset);
}

function faultOf(source: string, { message, help, sourceLocations: [at] = [] }: DetailedError): PolicyFault {
  const text = [message, at?.label, help].filter(Boolean).join(': ');
  return { ...(at && placeOf(source, at.start)), message: text.slice(0, 200) };
}
