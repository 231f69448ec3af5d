import { LRUCache } from 'lru-cache';
import { timeBuiltIns } from './time/built-ins.js';
import { WasmInstance } from './wasm-instance.js';

/** Wasm memory never shrinks, so an instance that has grown past this is not kept. */
const MAX_KEPT_BYTES = 8 * 1024 * 1024;

/** When the evaluation that is running on this thread began. */
let startedAt = 0;

const OUR_BUILT_INS = timeBuiltIns(() => startedAt);

/** The built-ins that a module may expect of its host: ours, and those that opa-wasm brings. */
export const HOST_BUILT_INS: ReadonlySet<string> = new Set([
  ...Object.keys(OUR_BUILT_INS),
  ...['json.is_valid', 'regex.split', 'sprintf', 'yaml.is_valid', 'yaml.marshal', 'yaml.unmarshal'],
]);

export interface Decision {
  readonly allowed: boolean;
  /** The policy's own `deny_reason`, or why it could not be evaluated. */
  readonly reason?: string;
  /** Of a proposal that allows: the position of each rule that does, from 0, in no order. */
  readonly rules?: readonly number[];
}

export interface Evaluation {
  /** Rego unless it is given. For Cedar, `wasm` holds the policy's text. */
  readonly language?: 'cedar';
  readonly moduleHash: string;
  readonly wasm: Uint8Array;
  readonly data: object;
  readonly input: unknown;
}

type Results = { result: { allow?: unknown; reason?: unknown; rules?: unknown } }[];

function compiled(wasm: Uint8Array): WebAssembly.Module {
  return new WebAssembly.Module(wasm as Uint8Array<ArrayBuffer>);
}

/** The built-ins that a module leaves to its host. */
export function requiredBuiltIns(wasm: Uint8Array): string[] {
  return new WasmInstance(compiled(wasm), OUR_BUILT_INS).requiredBuiltIns();
}

/** Runs policies on the calling thread, with one Wasm instance for each module. */
export class Instances {
  private readonly loaded = new LRUCache<string, WasmInstance>({ max: 128 });
  /** Kept apart, so that an instance that was stopped is replaced without compiling again. */
  private readonly modules = new LRUCache<string, WebAssembly.Module>({ max: 128 });

  /** @param within wraps the evaluation itself, to give it a deadline */
  evaluate({ moduleHash, wasm, data, input }: Evaluation, within?: <T>(run: () => T) => T): Decision {
    try {
      const instance = this.loaded.get(moduleHash) ?? this.load(moduleHash, wasm);
      startedAt = Date.now();
      const results = within ? within(() => instance.evaluate(data, input)) : instance.evaluate(data, input);
      const { allow, reason, rules } = (results as Results)[0]?.result ?? {};
      if (instance.bytes.length > MAX_KEPT_BYTES) this.loaded.delete(moduleHash);
      if (allow === true) return Array.isArray(rules) ? { allowed: true, rules: rules as number[] } : { allowed: true };
      return { allowed: false, reason: typeof reason === 'string' ? reason.slice(0, 300) : undefined };
    } catch (error) {
      // An instance that was interrupted has its stack and heap in an unknown state.
      this.loaded.delete(moduleHash);
      const { message = error } = Object(error) as { message?: unknown };
      return { allowed: false, reason: `its evaluation failed (${String(message).slice(0, 200)})` };
    }
  }

  private load(moduleHash: string, wasm: Uint8Array): WasmInstance {
    const module = this.modules.get(moduleHash) ?? compiled(wasm);
    this.modules.set(moduleHash, module);
    const instance = new WasmInstance(module, OUR_BUILT_INS);
    this.loaded.set(moduleHash, instance);
    return instance;
  }
}
