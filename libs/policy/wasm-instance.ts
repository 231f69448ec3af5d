import { createRequire } from 'node:module';

/** 64 MiB, in Wasm pages. A policy that asks for more fails. */
const MAX_MEMORY_PAGES = 1024;
const PAGE_BYTES = 65_536;

/** As much of OPA's Wasm ABI 1.2 as is used here. */
interface Exports {
  builtins(): number;
  opa_json_dump(value: number): number;
  opa_json_parse(text: number, length: number): number;
  opa_heap_ptr_get(): number;
  opa_heap_ptr_set(address: number): void;
  opa_eval(...args: [0, entrypoint: 0, data: number, input: number, length: number, heap: number, format: 0]): number;
}

// The package's ES module entry does not export this function by name.
const { loadPolicySync } = createRequire(import.meta.url)('@open-policy-agent/opa-wasm') as {
  loadPolicySync: (
    module: WebAssembly.Module,
    memory: object,
    builtIns: object,
  ) => { mem: WebAssembly.Memory; wasmInstance: { exports: Exports } };
};

/**
 * One instance of a module. opa-wasm loads it and serves its built-ins. Its `evaluate` spends more on moving text in
 * and out than the module does on deciding, so that part is done here, and a test holds the two to the same answers.
 */
export class WasmInstance {
  private readonly memory: WebAssembly.Memory;
  private readonly exports: Exports;
  private readonly heapStart: number;
  private view = Buffer.alloc(0);
  private held?: { readonly data: object; readonly address: number; readonly end: number };

  constructor(module: WebAssembly.Module, builtIns: object) {
    const { mem, wasmInstance } = loadPolicySync(module, { initial: 8, maximum: MAX_MEMORY_PAGES }, builtIns);
    this.memory = mem;
    this.exports = wasmInstance.exports;
    this.heapStart = this.exports.opa_heap_ptr_get();
  }

  get bytes(): Buffer {
    // Growing a memory empties every view of it.
    if (this.view.length === 0) this.view = Buffer.from(this.memory.buffer);
    return this.view;
  }

  /** The built-ins that the module leaves to its host. */
  requiredBuiltIns(): string[] {
    return Object.keys(this.read(this.exports.opa_json_dump(this.exports.builtins())) as object);
  }

  /** @param data is read again only if it is another object than the last time, so it must not change */
  evaluate(data: object, input: unknown): unknown {
    const { address, end } = this.held?.data === data ? this.held : (this.held = this.hold(data));
    const length = input === undefined ? 0 : this.write(input, end);
    return this.read(this.exports.opa_eval(0, 0, address, length && end, length, end + length, 0));
  }

  private hold(data: object): NonNullable<WasmInstance['held']> {
    this.held = undefined;
    const length = this.write(data, this.heapStart);
    this.exports.opa_heap_ptr_set(this.heapStart + length);
    const address = this.exports.opa_json_parse(this.heapStart, length);
    if (address === 0) throw new Error('its data cannot be read');
    return { data, address, end: this.exports.opa_heap_ptr_get() };
  }

  private write(value: unknown, address: number): number {
    const text = JSON.stringify(value);
    // One UTF-16 unit takes three bytes at most, so a short text need not be measured.
    if (address + 3 * text.length > this.bytes.length) {
      const lacking = address + Buffer.byteLength(text) - this.bytes.length;
      if (lacking > 0) this.memory.grow(Math.ceil(lacking / PAGE_BYTES));
    }
    return this.bytes.write(text, address);
  }

  private read(address: number): unknown {
    const { bytes } = this;
    let end = address;
    while (bytes[end]) end++;
    return JSON.parse(bytes.toString('utf8', address, end));
  }
}
