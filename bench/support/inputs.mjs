// What scaling.mjs measures. `prepare` makes an input of a size, and gives a function that takes it as the product does.
import assert from 'node:assert/strict';
import { Buffer } from 'node:buffer';
import { generateKeyPairSync } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import process from 'node:process';
import { SignJWT } from 'jose';
import { stringify } from 'yaml';
import { z } from 'zod';
import { maskPrompt } from '#agent/masking';
import { RunLog } from '#agent/runner/run-log';
import { readOpenApi } from '#capabilities/gateway/http/openapi';
import { checkConfig } from '#config/check';
import { loadConfig } from '#config/load';
import { parseXml } from '#infrastructure/saml/xml';
import { compileCedar } from '#policy/cedar/compile';
import { PolicyCompiler } from '#policy/compiler';
import { Instances } from '#policy/instance';
import { checkAuditFile } from '#protocol/audit-checker';
import { verifyJwtUnder } from '#protocol/jwt';
import { bodyOf } from '#verifier/arguments';
import { linesOf } from '../../dist/apps/cli/operator/audit-input.js';
import { readPlan } from '../../dist/apps/cli/run/files.js';

const folder = mkdtempSync(join(tmpdir(), 'oaa-scaling-'));
process.once('exit', () => rmSync(folder, { recursive: true }));
let files = 0;

function fileOf(extension, text) {
  const path = join(folder, `${files++}.${extension}`);
  writeFileSync(path, text);
  return path;
}

const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const filled = (text, length) => text.repeat(Math.ceil(length / text.length)).slice(0, length);
const compiler = await PolicyCompiler.create();
let serial = 0;

function body(type, text) {
  const call = { headers: { 'content-type': type }, body: Buffer.from(text) };
  return () => bodyOf(call);
}

async function token(count) {
  const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const claims = Object.fromEntries(times(count, (n) => [`claim_${n}`, `the value of claim ${n}`]));
  const jwt = await new SignJWT({ ...claims, exp: 2 }).setProtectedHeader({ alg: 'ES256' }).sign(privateKey);
  const kind = { name: 'the token', types: [undefined], claims: z.looseObject({}) };
  return () => verifyJwtUnder(jwt, kind, publicKey, 1);
}

/** A name of its own each time, so that no cache answers. */
function rego(count) {
  serial++;
  return `package p\n${times(count, (n) => `allow { input.context.a${serial}_${n} == "v${n}" }`).join('\n')}\n`;
}

async function evaluation(count) {
  const policy = await compiler.compileProposal(
    'package p\nimport rego.v1\nallow if { every item in input.context.items { item.quantity <= 5 } }',
  );
  const input = { context: { items: times(count, (n) => ({ id: `PROD-${n}`, quantity: 1 })) } };
  const instances = new Instances();
  return () => assert(instances.evaluate({ ...policy, input }).allowed);
}

function prompt(text) {
  return (length) => {
    const given = filled(text, length);
    return () => maskPrompt(given, 'HIGH');
  };
}

const ROLE = 'open-agent-auth.roles.as-user-idp';
const USERS = `${ROLE}.config.user-authentication.user-registry.preset-users`;
const user = (n) => ({ username: `user${n}`, password: `password-${n}`, email: `user${n}@example.com` });

function yamlConfig(count, more) {
  return fileOf(
    'yml',
    stringify({ [`${ROLE}.issuer`]: 'http://localhost:9000', [USERS]: times(count, user), ...more }),
  );
}

function propertiesConfig(count) {
  const lines = times(count, (n) => Object.entries(user(n)).map(([key, value]) => `${USERS}[${n}].${key}=${value}`));
  return fileOf('properties', [`${ROLE}.issuer=http://localhost:9000`, ...lines.flat()].join('\n'));
}

const loading = (path) => () => loadConfig(path, {});

function mistakes(count) {
  const path = yamlConfig(1, Object.fromEntries(times(count, (n) => [`${ROLE}.unknown-${n}`, 'x'])));
  return () => {
    const { problems, warnings } = checkConfig(path, {});
    assert(problems.length + warnings.length > 0);
  };
}

function openApi(count) {
  const parameters = [{ name: 'id', in: 'query', schema: { type: 'string' } }];
  const paths = Object.fromEntries(
    times(count, (n) => [`/things${n}`, { get: { operationId: `get${n}`, parameters } }]),
  );
  // The parameters, being one object, are written once and then as aliases.
  const path = fileOf('yml', stringify({ openapi: '3.1.0', paths }));
  return () => assert.equal(readOpenApi(path, []).map((route) => route.read()).length, count);
}

function plan(count) {
  const path = fileOf('json', JSON.stringify(times(count, (n) => ({ task: 'echo', args: { msg: `step ${n}` } }))));
  return () => assert.equal(readPlan(path).length, count);
}

async function auditFile(count) {
  const lines = [];
  const log = new RunLog({ audit: async (line) => void lines.push(line) });
  for (let n = 0; n < count; n++) await log.record({ type: 'step.result', outcome: 'success', details: { n } });
  await log.seal();
  const path = fileOf('jsonl', lines.join('\n'));
  return async () => assert.equal((await checkAuditFile(linesOf(path), {})).records, count);
}

const json = (count) =>
  JSON.stringify(Object.fromEntries(times(count, (n) => [`name${n}`, { id: n, text: 'a value' }])));
const form = (count) => times(count, (n) => `name${n}=a+value`).join('&');
const cedar = (count) => times(count, (n) => `permit (principal, action, resource == Operation::"o${n}");`).join('\n');
const xml = (count) => `<a>${times(count, (n) => `<Attribute Name="n${n}"><Value>v</Value></Attribute>`).join('')}</a>`;

const taking = (make, take) => (size) => {
  const input = make(size);
  return () => take(input);
};

export const INPUTS = [
  ['JSON body', 200, 'members', (size) => body('application/json', json(size))],
  ['form body', 200, 'fields', (size) => body('application/x-www-form-urlencoded', form(size))],
  ['token', 50, 'claims', token],
  ['proposal', 10, 'conditions', (size) => () => compiler.compileProposal(rego(size))],
  ['operator Rego', 50, 'rules', (size) => () => compiler.compileOperatorPolicy(rego(size))],
  ['Cedar policy', 50, 'statements', taking(cedar, compileCedar)],
  ['policy input', 100, 'items', evaluation],
  [
    'prompt',
    800,
    'characters',
    prompt('Buy a lamp for 20 USD, and write to ann@example.com or call +1 555 010 0199. '),
  ],
  ['prompt of token starts', 800, 'characters', prompt('eyJ-')],
  ['prompt of digits', 800, 'characters', prompt('1')],
  ['YAML configuration', 100, 'users', (size) => loading(yamlConfig(size))],
  ['properties configuration', 100, 'users', (size) => loading(propertiesConfig(size))],
  ['mistaken configuration', 40, 'unknown keys', mistakes],
  ['OpenAPI file', 300, 'operations', openApi],
  ['plan', 100, 'steps', plan],
  ['SAML XML', 50, 'attributes', taking(xml, parseXml)],
  ['audit file', 1000, 'records', auditFile],
].map(([name, usual, unit, prepare]) => ({ name, usual, unit, prepare }));
