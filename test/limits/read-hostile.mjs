// Runs under a small heap. Gives each file to its reader, and prints what each reader said, as a JSON list.
import process from 'node:process';
import { readOpenApi } from '#capabilities/gateway/http/openapi';
import { loadConfig } from '#config/load';
import { readYamlFile } from '#config/yaml-file';
import { checkAuditFile } from '#protocol/audit-checker';
import { linesOf } from '../../dist/apps/cli/operator/audit-input.js';
import { readInput } from '../../dist/apps/cli/operator/policy-files.js';
import { readPlan, readPlugins, readPolicy } from '../../dist/apps/cli/run/files.js';

const READERS = {
  configuration: (path) => loadConfig(path, {}),
  'app settings': (path) => readYamlFile(path, { BIG: 'x'.repeat(100_000) }),
  OpenAPI: (path) => readOpenApi(path, []),
  plan: readPlan,
  'run policy': readPolicy,
  plugins: readPlugins,
  input: readInput,
  audit: (path) => checkAuditFile(linesOf(path), {}),
};

const said = [];
for (const [reader, path] of JSON.parse(process.argv[2])) {
  try {
    await READERS[reader](path);
    said.push('it was taken');
  } catch (error) {
    said.push(error.message);
  }
}
process.stdout.write(JSON.stringify(said));
