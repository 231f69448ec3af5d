import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { projectFile } from '../../support/oaa';

function* optionLines(name, option) {
  const value = option.required ? ' VALUE' : option.optional ? ' [VALUE]' : '';
  const line = `${name} ${option.long}${value}`;
  yield line;
  if (option.short) yield `${line}: also ${option.short}`;
  if (option.envVar) yield `${line}: also ${option.envVar}`;
  if (option.defaultValue !== undefined) yield `${line}: by default ${JSON.stringify(option.defaultValue)}`;
  for (const choice of option.argChoices ?? []) yield `${line}: may be ${choice}`;
}

/** All that must be given is on one line, so that a new demand counts as a change. */
export function* commandLines(command, name = command.name()) {
  const given = command.registeredArguments.map(({ required, variadic }) => ({
    required,
    word: variadic ? 'ARGUMENT...' : 'ARGUMENT',
  }));
  const needed = [
    ...given.filter(({ required }) => required).map(({ word }) => word),
    ...command.options
      .filter(({ mandatory }) => mandatory)
      .map(({ long }) => long)
      .sort(),
  ];
  yield needed.length > 0 ? `${name} needs ${needed.join(' ')}` : name;
  for (const [index, { required, word }] of given.entries()) if (!required) yield `${name} takes ${word} ${index + 1}`;
  for (const alias of command.aliases()) yield `${name}: also ${alias}`;
  for (const option of command.options) yield* optionLines(name, option);
  for (const each of command.commands) yield* commandLines(each, `${name} ${each.name()}`);
}

/** A member of `env`, a name that is quoted alone, or one that is destructured; never one that a message mentions. */
const READ =
  /(?<=\benv\.)[A-Z][A-Z_]+|(?<=['"])(OAA|OTEL|SPRING)_[A-Z_]*[A-Z](?=['"])|(?<=[{,] )OAA_[A-Z_]+(?=[^;{}'`]*\} = )/g;

export function variableLines() {
  return ['dist/apps', 'dist/libs'].map(projectFile).flatMap((folder) =>
    readdirSync(folder, { recursive: true })
      .filter((file) => file.endsWith('.js'))
      .flatMap((file) => readFileSync(join(folder, file), 'utf8').match(READ) ?? []),
  );
}
