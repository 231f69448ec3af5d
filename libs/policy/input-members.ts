import { type Module, nodes, type Term } from './ast.js';

/**
 * The members of `input` that a module can see. Nothing if it may see any, as with `input[name]` or `count(input)`.
 * Reading its input is most of what an evaluation costs, so a module is given only these.
 */
export function membersRead(module: Module): string[] | undefined {
  const members = new Set<string>();
  const narrowed = new Set<unknown>();
  const isInput = (term: Term | { type?: undefined } | undefined): boolean =>
    term?.type === 'var' && term.value === 'input';
  // Parents come first, so a reference is met before the variable that heads it.
  for (const node of nodes([module.imports, module.rules])) {
    if (isInput(node) && !narrowed.has(node)) return undefined;
    if (node.type !== 'ref') continue;
    const [head, member] = node.value;
    if (!isInput(head) || member?.type !== 'string') continue;
    narrowed.add(head);
    members.add(member.value);
  }
  return [...members].sort();
}
