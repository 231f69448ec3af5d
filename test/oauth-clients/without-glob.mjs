// The conformance suite imports fs.globSync, which Node 20 lacks, for a command that is not run here.
import fs from 'node:fs';
import { register } from 'node:module';

const moduleOf = (source) => `data:text/javascript,${encodeURIComponent(source)}`;
const withGlob = moduleOf("export * from 'node:fs'; export const globSync = undefined;");

if (!fs.globSync) {
  register(
    moduleOf(`export const resolve = (name, context, next) =>
      next(name === 'fs' && context.parentURL.includes('/conformance/') ? ${JSON.stringify(withGlob)} : name, context);`),
  );
}
