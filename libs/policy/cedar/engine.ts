import { createRequire } from 'node:module';
import type * as CedarWasm from '@cedar-policy/cedar-wasm/nodejs';

export type Engine = typeof CedarWasm;

/**
 * Makes a new instance of Cedar. One that was stopped in mid-call has its stack and heap in an unknown state, and the
 * package makes its only instance as it loads, so it is kept out of the module cache.
 */
export function loadEngine(): Engine {
  const require = createRequire(import.meta.url);
  const path = require.resolve('@cedar-policy/cedar-wasm/nodejs');
  const engine = require(path) as Engine;
  Reflect.deleteProperty(require.cache, path);
  return engine;
}
