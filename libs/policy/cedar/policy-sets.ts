import type { AuthorizationError, Response } from '@cedar-policy/cedar-wasm/nodejs';
import type { Decision, Evaluation } from '../instance.js';
import { type Engine, loadEngine } from './engine.js';
import { requestFor } from './request.js';
import { placeOf, type Statement, statementsOf } from './statements.js';
import { UnfitInput } from './values.js';

/** Cedar cannot forget a parsed policy, so past this many a new instance begins. */
const MAX_KEPT = 256;

interface Parsed {
  readonly source: string;
  /** Cedar knows each by its index. */
  readonly statements: readonly Statement[];
  readonly forbidsByMethod: boolean;
}

/** Runs policies in Cedar on the calling thread, and parses each once. */
export class PolicySets {
  private loaded?: { readonly engine: Engine; readonly sets: Map<string, Parsed> };

  /** @param within wraps the evaluation itself, to give it a deadline */
  evaluate({ moduleHash, wasm, input }: Evaluation, within: <T>(run: () => T) => T): Decision {
    try {
      const call = { ...requestFor(input), preparsedPolicySetId: moduleHash };
      if (!this.loaded || this.loaded.sets.size > MAX_KEPT) this.loaded = { engine: loadEngine(), sets: new Map() };
      const { engine, sets } = this.loaded;
      const parsed = sets.get(moduleHash) ?? prepare(engine, moduleHash, new TextDecoder().decode(wasm));
      sets.set(moduleHash, parsed);
      // A forward-auth proxy may not tell the method, and a `forbid` that names one would then never apply.
      if (parsed.forbidsByMethod && call.action.id === '') throw new UnfitInput('it has no request.method');
      const answer = within(() => engine.statefulIsAuthorized(call));
      return answer.type === 'success' ? decisionOf(answer.response, parsed) : failed(answer.errors[0]?.message);
    } catch (error) {
      if (error instanceof UnfitInput)
        return { allowed: false, reason: `Cedar cannot take the input: ${error.message}` };
      this.loaded = undefined;
      return failed((Object(error) as { message?: unknown }).message);
    }
  }
}

function failed(message: unknown): Decision {
  return { allowed: false, reason: `its evaluation failed (${String(message).slice(0, 200)})` };
}

function prepare(engine: Engine, id: string, source: string): Parsed {
  const statements = statementsOf(engine, source);
  const staticPolicies = Object.fromEntries(statements.map(({ text }, index) => [index, text]));
  const answer = engine.preparsePolicySet(id, { staticPolicies });
  if (answer.type === 'failure') throw new Error(answer.errors[0]?.message);
  // Wasm is compiled as it is first run, which must not count against a call's deadline.
  const sample = requestFor({ transaction: { amount: 1 }, timestamp: 0 });
  engine.statefulIsAuthorized({ ...sample, preparsedPolicySetId: id });
  const forbidsByMethod = statements.some(
    ({ tree: { effect, action, conditions } }) =>
      effect === 'forbid' && (action.op !== 'All' || JSON.stringify(conditions).includes('"Var":"action"')),
  );
  return { source, statements, forbidsByMethod };
}

/** Cedar skips a statement that fails. For a `forbid` that would let through the very input that broke it. */
function decisionOf({ decision, diagnostics }: Response, { source, statements }: Parsed): Decision {
  const explained = ({ policyId, error }: AuthorizationError): string => {
    const offset = (statements[Number(policyId)]?.offset ?? 0) + (error.sourceLocations?.[0]?.start ?? 0);
    const { line, column } = placeOf(source, offset);
    return `line ${line}, column ${column}: ${error.message.slice(0, 200)}`;
  };
  const forbid = statements.find((_, index) => decision === 'deny' && diagnostics.reason.includes(String(index)));
  if (forbid) {
    const reason = forbid.tree.annotations?.reason?.slice(0, 300);
    return { allowed: false, reason: reason ?? `the forbid at line ${placeOf(source, forbid.offset).line} applies` };
  }
  const broken = diagnostics.errors.find(({ policyId }) => statements[Number(policyId)]?.tree.effect !== 'permit');
  if (broken) return { allowed: false, reason: `a forbid failed at ${explained(broken)}` };
  if (decision === 'allow') return { allowed: true };
  const [error] = diagnostics.errors;
  return { allowed: false, reason: `no permit applies${error ? `; one failed at ${explained(error)}` : ''}` };
}
