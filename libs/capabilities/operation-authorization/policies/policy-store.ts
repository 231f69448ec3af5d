import { Injectable } from '@nestjs/common';
import type { Repository } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { Rate } from '#infrastructure/edge/rate';
import { type CompiledProposal, PolicyCompiler } from '#policy/compiler';
import type { RunnablePolicy } from '#policy/evaluator';
import type { Party } from '#policy/fair-queue';
import type { Language, Source } from '#policy/language';
import { PolicyError } from '#policy/policy-error';
import { hash } from '#protocol/hash';
import { Problem } from '#protocol/problem';
import { ModuleRow, type StoredPolicy } from '../storage.js';

/** A module is some hundred KB and is kept for good. Policies that differ only in their constants share one. */
const NEW_MODULES = { most: 600, windowSeconds: 3600 };

/** Compiles policies and keeps their modules, each once, by hash. */
@Injectable()
export class PolicyStore {
  private readonly modules: Repository<ModuleRow>;
  private readonly compilations?: Rate;
  private readonly newModules?: Rate;

  constructor(
    private readonly role: Role,
    private readonly compiler: PolicyCompiler,
    database: Database,
  ) {
    this.modules = database.getRepository(ModuleRow);
    const { enabled, requests, windowSeconds } = role.security.rateLimit;
    if (!enabled) return;
    this.compilations = new Rate('policies to compile', requests, windowSeconds);
    this.newModules = new Rate('policies of a new shape', NEW_MODULES.most, NEW_MODULES.windowSeconds);
  }

  /** @param asProposal holds the source to the rules for proposals, and enforces it as one */
  async compileSource(
    party: Party,
    { language, text }: Source,
    asProposal: boolean,
  ): Promise<RunnablePolicy | CompiledProposal> {
    await spend(this.compilations, party);
    if (language === 'rego')
      return asProposal ? this.compiler.compileProposal(text, party) : this.compiler.compileOperatorPolicy(text, party);
    if (asProposal)
      throw PolicyError.at(undefined, 'a template must be in Rego, which can be put into words for consent');
    const { compileCedar } = await import('#policy/cedar/compile');
    return compileCedar(text);
  }

  async add(
    party: Party,
    id: string,
    source: string,
    asProposal: boolean,
    written: Language = 'rego',
  ): Promise<StoredPolicy> {
    const compiled = await this.compileSource(party, { language: written, text: source }, asProposal);
    const { language, moduleHash, wasm, data, bounded, reads } = compiled;
    const key = { role: this.role.name, hash: moduleHash };
    if (!(await this.modules.existsBy(key))) {
      if (asProposal) await spend(this.newModules, party);
      await this.modules
        .createQueryBuilder()
        .insert()
        .values({ ...key, wasm: Buffer.from(wasm) })
        .orIgnore()
        .execute();
    }
    const alternatives = 'alternatives' in compiled ? compiled.alternatives : undefined;
    return { id, source, sourceHash: hash(source), language, moduleHash, data, bounded, reads, alternatives };
  }

  async module(moduleHash: string): Promise<Buffer> {
    const row = await this.modules.findOneBy({ role: this.role.name, hash: moduleHash });
    if (!row) throw new Problem(404, 'not_found', 'there is no such module');
    return row.wasm;
  }
}

async function spend(rate: Rate | undefined, { group, member }: Party): Promise<void> {
  const refusal = await rate?.count(JSON.stringify([group, member]));
  if (refusal) throw refusal;
}
