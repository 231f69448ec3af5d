// Prints what the built type declarations offer, a line for each member, parameter and choice, so that whatever is added
// only adds lines. A type that is not exported has no name here, and may be renamed or moved.
import { readFileSync } from 'node:fs';
import process from 'node:process';
import { fileURLToPath, URL } from 'node:url';
import ts from 'typescript';

const { SymbolFlags, TypeFlags, ModifierFlags, SignatureKind } = ts;
const STRUCTURED = TypeFlags.Object | TypeFlags.Intersection;
const at = (path) => fileURLToPath(new URL(`../../../${path}`, import.meta.url));
const entries = Object.entries(JSON.parse(readFileSync(at('package.json'), 'utf8')).exports)
  .filter(([, file]) => file.endsWith('.js'))
  .map(([entry, file]) => [`open-agent-auth${entry.slice(1)}`, at(file.replace(/js$/, 'd.ts'))]);

const options = { module: ts.ModuleKind.NodeNext, strict: true, lib: ['lib.es2024.d.ts'], types: ['node'] };
const program = ts.createProgram(
  entries.map(([, file]) => file),
  options,
);
const checker = program.getTypeChecker();

const exported = entries.flatMap(([entry, file]) =>
  checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file))).map((alias) => ({
    entry,
    name: alias.name,
    symbol: alias.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias,
  })),
);
const names = new Map(exported.map(({ symbol, name }) => [symbol, name]));
// An alias of a zod output is known only by the type that it stands for.
const aliases = new Map(
  exported
    .filter(({ symbol }) => symbol.flags & SymbolFlags.TypeAlias)
    .map(({ symbol, name }) => [checker.getDeclaredTypeOfSymbol(symbol), name]),
);

const lines = new Set();
const isForeign = (symbol) =>
  symbol?.declarations?.every((each) => !each.getSourceFile().fileName.startsWith(at('dist')));
const isHidden = (declaration) =>
  declaration && ts.getCombinedModifierFlags(declaration) & ModifierFlags.NonPublicAccessibilityModifier;

/** Another package's type goes by its name alone, which an update of that package leaves as it is. */
function nameOf(type) {
  if (type.isIntersection() && type.types.every(nameOf)) return type.types.map(nameOf).join(' & ');
  const { symbol, aliasSymbol, aliasTypeArguments } = type;
  const own = aliases.get(type) ?? names.get(aliasSymbol) ?? names.get(symbol);
  if (own) return own;
  if (isForeign(aliasSymbol) && !aliasTypeArguments) return aliasSymbol.name;
  return isForeign(symbol) && !/^__/.test(symbol.name) ? symbol.name : undefined;
}

function describe(type, path, { within = [], isOptional = false, isRoot = false } = {}) {
  const say = (text) => lines.add(`${path}: ${text}`);
  if (within.includes(type)) return say('(recursive)');
  const inner = { within: [...within, type] };
  const [first] = type.flags & TypeFlags.Object && type.target ? checker.getTypeArguments(type) : [];
  if (checker.isArrayType(type)) return describe(first, `${path}[]`, inner);
  if (type.symbol?.name === 'Promise') return describe(first, `${path} awaited`, inner);
  const name = !isRoot && (nameOf(type) ?? (isOptional && nameOf(checker.getNonNullableType(type))));
  if (name && !(isOptional && /^(Readonly)?Array$|^Promise$/.test(name))) return say(name);
  if (type.isUnion()) return describeChoices(type, path, inner, isOptional);
  if (!(type.flags & STRUCTURED)) return say(checker.typeToString(type));
  if (checker.isTupleType(type))
    return checker.getTypeArguments(type).forEach((each, index) => describe(each, `${path}[${index}]`, inner));
  describeMembers(type, path, inner);
}

function describeChoices({ types }, path, inner, isOptional) {
  const choices = types.filter(({ flags }) => !(isOptional && flags & TypeFlags.Undefined));
  const booleans = choices.filter(({ flags }) => flags & TypeFlags.BooleanLiteral);
  if (booleans.length === 2) lines.add(`${path}: boolean`);
  for (const choice of choices.filter((each) => booleans.length < 2 || !booleans.includes(each))) {
    const members = choice.flags & STRUCTURED && choices.length > 1 ? checker.getPropertiesOfType(choice) : [];
    const tag = members.map((member) => checker.getTypeOfSymbol(member)).find((each) => each.isStringLiteral());
    describe(choice, tag ? `${path}<${tag.value}>` : path, inner);
  }
}

function describeMembers(type, path, inner) {
  for (const signature of checker.getSignaturesOfType(type, SignatureKind.Call)) {
    describeParameters(signature, path, inner);
    describe(signature.getReturnType(), `${path}()`, inner);
  }
  for (const { type: value } of checker.getIndexInfosOfType(type)) describe(value, `${path}.*`, inner);
  for (const member of checker.getPropertiesOfType(type)) {
    const isInherited = isForeign(member) && type.isClass();
    if (member.name === 'prototype' || isHidden(member.valueDeclaration) || isInherited) continue;
    const isOptional = Boolean(member.flags & SymbolFlags.Optional);
    const to = `${path}.${member.name}${isOptional ? '?' : ''}`;
    if (isForeign(member)) lines.add(`${to}: as in the package that declares it`);
    else describe(checker.getTypeOfSymbol(member), to, { ...inner, isOptional });
  }
}

/** By position, since a caller never writes a parameter's name. */
function describeParameters({ parameters }, path, inner) {
  for (const [index, parameter] of parameters.entries()) {
    const { valueDeclaration: declaration } = parameter;
    const isOptional = checker.isOptionalParameter(declaration);
    const place = `${declaration.dotDotDotToken ? '...' : ''}${index + 1}${isOptional ? '?' : ''}`;
    describe(checker.getTypeOfSymbol(parameter), `${path}(${place})`, { ...inner, isOptional });
  }
}

for (const { entry, name, symbol } of exported) {
  const isValue = symbol.flags & SymbolFlags.Value;
  lines.add(`${name} is ${isValue ? 'a value' : 'a type'} of ${entry}`);
  if (symbol.flags & SymbolFlags.Type) describe(checker.getDeclaredTypeOfSymbol(symbol), name, { isRoot: true });
  if (!isValue) continue;
  const type = checker.getTypeOfSymbol(symbol);
  for (const signature of type.getConstructSignatures()) describeParameters(signature, `${name} new`, {});
  if (!(symbol.flags & SymbolFlags.Class)) describe(type, name, { isRoot: true });
  else
    for (const member of symbol.exports.values()) {
      if (member.name !== 'prototype' && !isHidden(member.valueDeclaration))
        describe(checker.getTypeOfSymbol(member), `${name} static ${member.name}`);
    }
}

process.stdout.write([...lines].join('\n'));
