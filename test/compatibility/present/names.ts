// Names that no table in the product lists. They are found by how they are written in the built code.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { projectFile } from '../../support/oaa';

/** A member of `env`, a name that is quoted alone, or one that is destructured; never one that a message mentions. */
const VARIABLE =
  /(?<=\benv\.)[A-Z][A-Z_]+|(?<=['"])(OAA|OTEL|SPRING)_[A-Z_]*[A-Z](?=['"])|(?<=[{,] )OAA_[A-Z_]+(?=[^;{}'`]*\} = )/g;

const NAMES = {
  code: /(?<=new (Problem\(\s*\d+,|AgentError\()\s*')\w+/g,
  'audit type':
    /(?<=')[a-z_]+\.(?!enabled')([a-z_]+ed|\w+_(read|set|in|out|back)|left|conflict)(?=')|(?<=')(user\.enabled|factor\.reset)/g,
  header: /(?<=')(agent-auth-|x-user-|x-auth-)[a-z-]+(?=')/g,
};

const found = (pattern) =>
  ['dist/apps/cli', 'dist/libs'].map(projectFile).flatMap((folder) =>
    readdirSync(folder, { recursive: true })
      .filter((file) => file.endsWith('.js'))
      .flatMap((file) => readFileSync(join(folder, file), 'utf8').match(pattern) ?? []),
  );

export const variableLines = () => found(VARIABLE);

export const nameLines = () =>
  Object.entries(NAMES).flatMap(([kind, pattern]) => found(pattern).map((name) => `${kind} ${name}`));
