import { createRequire } from 'node:module';
import { LRUCache } from 'lru-cache';
import { timeBuiltIns } from './time/built-ins.js';

/** 64 MiB, in Wasm pages. A policy that asks for more fails. */
const MAX_MEMORY_PAGES = 1024;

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

interface LoadedPolicy {
  readonly mem: WebAssembly.Memory;
  readonly wasmInstance: { exports: { builtins(): number; opa_json_dump(address: number): number } };
  setData(data: object): void;
  evaluate(input: unknown): { result: { allow?: unknown; reason?: unknown; rules?: unknown } }[];
}

// The package's ES module entry does not export this function by name.
const { loadPolicySync } = createRequire(import.meta.url)('@open-policy-agent/opa-wasm') as {
  loadPolicySync: (wasm: WebAssembly.Module, memory: object, builtIns: object) => LoadedPolicy;
};

function load(module: WebAssembly.Module): LoadedPolicy {
  return loadPolicySync(module, { initial: 8, maximum: MAX_MEMORY_PAGES }, OUR_BUILT_INS);
}

function compiled(wasm: Uint8Array): WebAssembly.Module {
  return new WebAssembly.Module(wasm as Uint8Array<ArrayBuffer>);
}

/** The built-ins that a module leaves to its host. */
export function requiredBuiltIns(wasm: Uint8Array): string[] {
  const { wasmInstance, mem } = load(compiled(wasm));
  const start = wasmInstance.exports.opa_json_dump(wasmInstance.exports.builtins());
  const memory = Buffer.from(mem.buffer);
  return Object.keys(JSON.parse(memory.toString('utf8', start, memory.indexOf(0, start))) as object);
}

/** Runs policies on the calling thread, with one Wasm instance for each module. */
export class Instances {
  private readonly loaded = new LRUCache<string, LoadedPolicy>({ max: 128 });
  /** Kept apart, so that an instance that was stopped is replaced without compiling again. */
  private readonly modules = new LRUCache<string, WebAssembly.Module>({ max: 128 });

  /** @param within wraps the evaluation itself, to give it a deadline */
  evaluate({ moduleHash, wasm, data, input }: Evaluation, within = <T>(run: () => T): T => run()): Decision {
    try {
      const module = this.modules.get(moduleHash) ?? compiled(wasm);
      this.modules.set(moduleHash, module);
      const policy = this.loaded.get(moduleHash) ?? load(module);
      this.loaded.set(moduleHash, policy);
      policy.setData(data);
      startedAt = Date.now();
      const { allow, reason, rules } = within(() => policy.evaluate(input))[0]?.result ?? {};
      if (policy.mem.buffer.byteLength > MAX_KEPT_BYTES) this.loaded.delete(moduleHash);
      if (allow === true) return Array.isArray(rules) ? { allowed: true, rules: rules as number[] } : { allowed: true };
      return { allowed: false, reason: typeof reason === 'string' ? reason.slice(0, 300) : undefined };
    } catch (error) {
      // An instance that was interrupted has its stack and heap in an unknown state.
      this.loaded.delete(moduleHash);
      const { message = error } = Object(error) as { message?: unknown };
      return { allowed: false, reason: `its evaluation failed (${String(message).slice(0, 200)})` };
    }
  }
}
