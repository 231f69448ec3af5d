// The built code that a call passes through, found by following names from a few files.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import ts from 'typescript';

const FOLLOWED = /^(\.|#verifier\/|#protocol\/)/;

export function descendants(node) {
  const all = [node];
  for (const each of all) ts.forEachChild(each, (child) => void all.push(child));
  return all;
}

export function parseFile(path) {
  return ts.createSourceFile(path, readFileSync(path, 'utf8'), ts.ScriptTarget.Latest, true);
}

/** Every top-level statement of the files at `paths`, and those of libs/verifier and libs/protocol that they use. */
export function statementsUsedBy(paths) {
  const files = new Map();
  const fileAt = (path) => files.get(path) ?? files.set(path, parseFile(path)).get(path);
  const used = new Set(
    paths.flatMap((path) => fileAt(path).statements.filter((each) => !ts.isImportDeclaration(each))),
  );

  const use = (file, name) => {
    for (const statement of file.statements) {
      const declared = statement.declarationList?.declarations ?? [statement];
      if (declared.some((each) => each.name?.text === name)) used.add(statement);
      const imported = statement.importClause?.namedBindings?.elements?.find((each) => each.name.text === name);
      const from = statement.moduleSpecifier?.text;
      if (!imported || !FOLLOWED.test(from)) continue;
      const path = createRequire(file.fileName).resolve(from);
      if (/libs[/\\](verifier|protocol)[/\\]/.test(path))
        use(fileAt(path), (imported.propertyName ?? imported.name).text);
    }
  };
  for (const statement of used) {
    const names = descendants(statement).filter(ts.isIdentifier);
    for (const name of new Set(names.map(({ text }) => text))) use(statement.getSourceFile(), name);
  }
  return [...used];
}
