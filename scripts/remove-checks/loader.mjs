// Module hooks that give Node other text for some files, so that nothing on disk is changed.
import { fileURLToPath } from 'node:url';

let sources;

export function initialize(entries) {
  sources = new Map(entries);
}

export function load(url, context, next) {
  const source = url.startsWith('file:') && sources.get(fileURLToPath(url));
  return source ? { format: 'module', source, shortCircuit: true } : next(url, context);
}
