#!/usr/bin/env node
import { StartupError } from '#config/startup-error';
import { isSetting } from './config-options.js';
import { Failure } from './operator/failure.js';
import { jsonOf } from './operator/safe-json.js';
import { createProgram } from './program.js';

try {
  await createProgram().parseAsync(process.argv.filter((argument) => !isSetting(argument)));
} catch (error) {
  if (!(error instanceof StartupError || error instanceof Failure)) throw error;
  const { exitCode = 1, members } = error as Partial<Failure>;
  process.stderr.write(`${error.message.replace(/^/gm, 'oaa: ')}\n`);
  if (error instanceof Failure && /--output[ =]json/.test(process.argv.join(' '))) {
    process.stdout.write(`${jsonOf({ ...members, error: error.message })}\n`);
  }
  process.exitCode = exitCode;
}
