// Finds checks by their shape. Each is a node, and the value that it would have if the check were not there.
import ts from 'typescript';
import { descendants } from './sources.mjs';

const { SyntaxKind: Kind } = ts;

const REFUSAL = /^(false|'\w+'|(Refusal\.of|refused|fail)\(.*)$/s;
const CHECKING = /(^|\.)(check|require|verify)\w*$/;
const COMPARING = /^([<>]=?|[!=]==|instanceof|in)$/;

const bare = (node) =>
  ts.isParenthesizedExpression(node) || ts.isAwaitExpression(node) ? bare(node.expression) : node;
const isNot = (node) => ts.isPrefixUnaryExpression(node) && node.operator === Kind.ExclamationToken;
const operatorOf = (node) => (ts.isBinaryExpression(node) ? node.operatorToken.getText() : '');
const lastOf = (statement) => (ts.isBlock(statement) ? statement.statements.at(-1) : statement);
const returned = (statement) => (ts.isReturnStatement(statement) ? (statement.expression?.getText() ?? '') : undefined);

function operandsOf(node, operator) {
  const inner = bare(node);
  return operatorOf(inner) === operator
    ? [inner.left, inner.right].flatMap((each) => operandsOf(each, operator))
    : [node];
}

/** Each part of a condition that can by itself keep it from being `value`. */
function partsOf(node, value) {
  const inner = bare(node);
  if (isNot(inner)) return partsOf(inner.operand, !value);
  const each = operandsOf(node, value ? '&&' : '||');
  if (each.length > 1) return each.flatMap((operand) => partsOf(operand, value));
  const together = operandsOf(node, value ? '||' : '&&');
  const nested = together.length > 1 ? together.map((operand) => partsOf(operand, value)) : [];
  return [{ node, value }, ...nested.filter((parts) => parts.length > 1).flat()];
}

const isRefusal = (node) => ts.isThrowStatement(node) || REFUSAL.test(returned(node) ?? '');

/** `if (wrong) refuse`, or `if (right) return` ahead of a refusal. */
function inGuard(node) {
  const exit = ts.isIfStatement(node) && lastOf(node.thenStatement);
  if (!exit) return [];
  if (isRefusal(exit)) return partsOf(node.expression, false);
  if (!ts.isReturnStatement(exit)) return [];
  const later = descendants(ts.findAncestor(node, ts.isFunctionLike)).filter(({ pos }) => pos >= node.end);
  // Ahead of a plain `return false`, a guard that gives anything but true picks a case and lets nothing through.
  if (later.some((each) => isRefusal(each) && (returned(each) !== 'false' || returned(exit) === 'true')))
    return partsOf(node.expression, true);
  return returned(exit) === 'undefined' ? partsOf(node.expression, false) : [];
}

/** `trusted ? keys : undefined` and `return wrong ? 'fault' : ...`. */
function inChoice(node) {
  if (!ts.isConditionalExpression(node)) return [];
  const isVerdict = ts.isReturnStatement(node.parent) && node.whenFalse.kind !== Kind.NullKeyword;
  if (ts.isStringLiteral(node.whenTrue)) return isVerdict ? partsOf(node.condition, false) : [];
  return node.whenFalse.getText() === 'undefined' ? partsOf(node.condition, true) : [];
}

/** `.find((rule) => hasRoom(rule))`. */
function inSelection(node) {
  const isSelection = ts.isArrowFunction(node) && /\.(find|filter)$/.test(node.parent.expression?.getText() ?? '');
  return isSelection && !ts.isBlock(node.body) ? partsOf(node.body, true) : [];
}

/** `a < b && isFine(c)`, as a value. */
function inPredicate(node) {
  if (operatorOf(node) !== '&&') return [];
  const isValue = [ts.isReturnStatement, ts.isArrowFunction, ts.isVariableDeclaration].some((is) => is(node.parent));
  if (!isValue) return [];
  const isTest = (operand) =>
    COMPARING.test(operatorOf(bare(operand))) || /\.(some|every|includes)\(/.test(operand.getText());
  return operandsOf(node, '&&').some(isTest) ? partsOf(node, true) : [];
}

/** A call whose result nobody wants. */
function inCall(node) {
  const call = ts.isExpressionStatement(node) && bare(node.expression);
  return call && ts.isCallExpression(call) && CHECKING.test(call.expression.getText()) ? [{ node, value: false }] : [];
}

export function checksIn(statements) {
  const finders = [inGuard, inChoice, inSelection, inPredicate, inCall];
  const found = statements.flatMap(descendants).flatMap((node) => finders.flatMap((find) => find(node)));
  return found.filter((check, n) => found.findIndex(({ node }) => node === check.node) === n);
}

/** Each file's text, with every check passed through `switchedCheck(number, value without it, value with it)`. */
export function withSwitches(checks) {
  const edits = new Map();
  checks.forEach(({ node, value }, number) => {
    const [before, after] = ts.isExpressionStatement(node)
      ? [`{ if (switchedCheck(${number}, false, true)) `, ' }']
      : [`switchedCheck(${number}, ${value}, `, ')'];
    const file = node.getSourceFile();
    const width = node.getWidth();
    const own = [
      { at: node.getStart(), text: before, order: -width },
      { at: node.getEnd(), text: after, order: width - Number.MAX_SAFE_INTEGER },
    ];
    edits.set(file, [...(edits.get(file) ?? []), ...own]);
  });
  return Array.from(edits, ([file, list]) => {
    const lastFirst = list.sort((a, b) => b.at - a.at || b.order - a.order);
    return [file.fileName, lastFirst.reduce((all, { at, text }) => all.slice(0, at) + text + all.slice(at), file.text)];
  });
}
