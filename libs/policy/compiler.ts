import { availableParallelism } from 'node:os';
import { LRUCache } from 'lru-cache';
import { hash } from '#protocol/hash';
import { regoLiteral } from '#protocol/json';
import { quote } from '#protocol/text';
import { MAX_PROPOSAL_BYTES } from '#protocol/proposal';
import { calls, type Module, ruleName } from './ast.js';
import type { RunnablePolicy } from './evaluator.js';
import { FairQueue, type Party } from './fair-queue.js';
import { membersRead } from './input-members.js';
import { HOST_BUILT_INS, Instances, requiredBuiltIns } from './instance.js';
import { nestingOf } from './nesting.js';
import { Opa } from './opa.js';
import { locateOpa } from './opa-binary.js';
import { ParsedShapes } from './parsed-shapes.js';
import { PolicyError } from './policy-error.js';
import { allConditions } from './proposal/bounds.js';
import type { Alternative, Condition } from './proposal/conditions.js';
import { generate } from './proposal/generate.js';
import { readProposal, requireAllowRule } from './proposal/read.js';

const MAX_OPERATOR_POLICY_BYTES = 256 * 1024;
const MAX_NESTING = 32;
const MAX_CHAIN = 200;
const QUEUE = { runningEach: availableParallelism(), waitingOfGroup: 2000, waitingOfMember: 250 };

/** For a command, or a start, where there is nobody to take turns with. */
const THIS_PROCESS: Party = { group: 'this process', member: '' };

export interface CompiledProposal extends RunnablePolicy {
  readonly alternatives: readonly Alternative[];
}

type CompiledModule = Pick<RunnablePolicy, 'wasm' | 'moduleHash'>;

export class PolicyCompiler {
  private readonly queue = new FairQueue(QUEUE);
  private readonly instances = new Instances();
  private readonly shapes = new LRUCache<string, CompiledModule>({
    max: 128,
    fetchMethod: async (rego) => moduleOf(await this.opa.build('v1', 'oaa/decision', rego)),
    ignoreFetchAbort: true,
  });

  private readonly parser: ParsedShapes;

  private constructor(private readonly opa: Opa) {
    this.parser = new ParsedShapes(opa);
  }

  static async create(opaPath?: string): Promise<PolicyCompiler> {
    return new PolicyCompiler(new Opa(await locateOpa(opaPath)));
  }

  /** An agent's policy: only Rego that can be put into words, enforced as those words say. */
  async compileProposal(source: string, party = THIS_PROCESS): Promise<CompiledProposal> {
    checkText(source, MAX_PROPOSAL_BYTES);
    return this.queue.run(party, () => this.proposalOf(source));
  }

  /** An operator's policy: any Rego, enforced as OPA defines it. */
  async compileOperatorPolicy(source: string, party = THIS_PROCESS): Promise<RunnablePolicy> {
    checkText(source, MAX_OPERATOR_POLICY_BYTES);
    return this.queue.run(party, () => this.operatorPolicyOf(source));
  }

  private async proposalOf(source: string): Promise<CompiledProposal> {
    const { module } = await this.parser.parse(withoutMark(source));
    const alternatives = readProposal(module);
    for (const condition of allConditions(alternatives.flat())) await this.checkPattern(condition);
    return { ...(await this.compile(alternatives)), reads: membersRead(module), alternatives };
  }

  private async operatorPolicyOf(source: string): Promise<RunnablePolicy> {
    const { module, dialect } = await this.parser.parse(withoutMark(source));
    requireAllowRule(module);
    const wasm = await this.opa.build(dialect, 'oaa_entry/decision', withoutMark(source), entryModule(module));
    const missing = requiredBuiltIns(wasm).filter((name) => !HOST_BUILT_INS.has(name));
    if (missing.length > 0) {
      const used = [...calls(module.rules)];
      const lineOf = (name: string): number | undefined => used.find((call) => call.name === name)?.line;
      throw new PolicyError(
        missing.map((name) => ({ line: lineOf(name), message: `the built-in ${name} is not available` })),
      );
    }
    return { ...moduleOf(wasm), data: {}, bounded: isBounded(module), reads: membersRead(module) };
  }

  private async compile(alternatives: readonly Alternative[]): Promise<RunnablePolicy> {
    const { rego, data } = generate(alternatives);
    return { ...(await this.shapes.forceFetch(rego)), data, bounded: true };
  }

  /** A valid pattern either matches a text or does not; an invalid one does neither. */
  private async checkPattern(condition: Condition): Promise<void> {
    if (condition.kind !== 'glob' && !(condition.kind === 'text' && condition.test === 'regex.match')) return;
    const probe = await this.compile([true, false].map((negated) => [{ ...condition, path: ['text'], negated }]));
    // \C is RE2's "any byte", which OPA itself refuses.
    const usesAnyByte = condition.kind === 'text' && /(?<!\\)(\\\\)*\\C/.test(condition.value);
    if (usesAnyByte || !this.instances.evaluate({ ...probe, input: { text: '\x01' } }).allowed) {
      const test = condition.kind === 'glob' ? 'glob.match' : 'regex.match';
      throw PolicyError.at(undefined, `${quote(condition.value.slice(0, 80))} is not a valid pattern for ${test}`);
    }
  }
}

function checkText(source: string, maxBytes: number): void {
  const refuse = (message: string): PolicyError => PolicyError.at(undefined, message);
  if (Buffer.byteLength(source) > maxBytes) throw refuse(`the policy is larger than ${maxBytes / 1024} KiB`);
  if (source.trim() === '') throw refuse('the policy is empty');
  if (!source.isWellFormed() || source.includes('\0'))
    throw refuse('the policy is not plain Unicode text; save it as UTF-8');
  const { brackets, chain } = nestingOf(source);
  if (brackets > MAX_NESTING) throw refuse(`the policy nests brackets deeper than ${MAX_NESTING} levels`);
  if (chain > MAX_CHAIN) throw refuse(`the policy chains more than ${MAX_CHAIN} operators or else branches`);
}

function moduleOf(wasm: Uint8Array): CompiledModule {
  return { wasm: new Uint8Array(wasm), moduleHash: hash(wasm) };
}

function withoutMark(source: string): string {
  return source.replace(/^\uFEFF/, '');
}

/** Gives every module the same entry point, whatever its package is called. */
function entryModule(module: Module): string {
  const keys = module.package.path.slice(1).map((part) => `[${regoLiteral('value' in part ? part.value : '')}]`);
  const policy = `data${keys.join('')}`;
  const hasReason = module.rules?.some((rule) => ruleName(rule) === 'deny_reason');
  return [
    'package oaa_entry',
    'import rego.v1',
    `decision["allow"] := ${policy}.allow`,
    hasReason ? `decision["reason"] := ${policy}.deny_reason` : '',
  ].join('\n');
}

function isBounded(module: Module): boolean {
  try {
    readProposal(module);
    return true;
  } catch (error) {
    if (error instanceof PolicyError) return false;
    throw error;
  }
}
