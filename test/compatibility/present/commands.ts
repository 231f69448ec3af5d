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
