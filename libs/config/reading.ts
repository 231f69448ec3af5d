import { bind } from './binding/bind.js';
import { merge, type Tree, treeOf } from './binding/merge.js';
import { ACCEPTED, translate } from './binding/older-form.js';
import { reportUnusedArguments, reportUnusedServerKeys } from './binding/unused.js';
import { validate } from './binding/validate.js';
import type { Findings } from './findings.js';
import { relaxed } from './names.js';
import { resolve } from './resolving/roles.js';
import type { Role } from './role.js';
import type { Document } from './schema/settings.js';
import { ROOT } from './shape.js';
import { readEnvironment } from './sources/environment.js';
import { readFiles } from './sources/files.js';
import { Placeholders } from './sources/placeholders.js';
import { propertiesOfArguments, propertiesOfObject, type Variables } from './sources/property.js';

export interface LoadOptions {
  /** Runs only this role; the others remain its peers. */
  readonly role?: string;
  /** By default, those of `spring.profiles.active`. An object has no profiles. */
  readonly profiles?: readonly string[];
  /** Settings as `--open-agent-auth.x.y=value`, and other properties for placeholders. */
  readonly args?: readonly string[];
  /** Further files, each of whose settings take precedence over those before it. */
  readonly overlays?: readonly string[];
}

export interface Reading {
  /** Only what was set, before parsing. */
  readonly tree: Tree;
  readonly document: Document;
  readonly roles: readonly Role[];
}

/** The steps from a file or an object to roles. The result holds only if `findings` has no problems afterwards. */
export function read(
  input: string | { section: object; source: string },
  variables: Variables,
  { role, profiles, args: given = [], overlays = [] }: LoadOptions,
  findings: Findings,
): Reading | undefined {
  const args = propertiesOfArguments(given);
  const documents =
    typeof input === 'string'
      ? readFiles(input, { variables, args, profiles }, findings)
      : [propertiesOfObject(input.section, input.source, ['open-agent-auth'])];
  for (const overlay of overlays) documents.push(...readFiles(overlay, { variables, args, profiles }, findings));
  const sources = [...documents, readEnvironment(variables, ACCEPTED, documents.flat(), findings), args];
  if (!sources.flat().some(({ key: [first = ''] }) => relaxed(first) === relaxed(ROOT))) {
    findings.problem([], 'has no "open-agent-auth:" section; check its spelling, and which profiles are active');
    return undefined;
  }

  const placeholders = new Placeholders(sources.flat(), variables, args);
  const bound = sources.map((source) => bind(source, ACCEPTED, findings));
  const tree = treeOf(merge(translate(bound, placeholders, findings), findings), placeholders, findings);
  const document = validate(tree, findings);
  if (!document) return undefined;
  reportUnusedServerKeys(sources.flat(), document.server, findings);
  reportUnusedArguments(args, sources.flat(), findings);
  const { settings, roles } = resolve(document, role, findings);
  return { tree, document: { ...document, openAgentAuth: settings }, roles };
}
