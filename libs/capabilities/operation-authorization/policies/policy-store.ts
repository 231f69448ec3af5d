import { Injectable } from '@nestjs/common';
import type { Repository } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { type CompiledProposal, PolicyCompiler } from '#policy/compiler';
import type { RunnablePolicy } from '#policy/evaluator';
import type { Language, Source } from '#policy/language';
import { PolicyError } from '#policy/policy-error';
import { hash } from '#protocol/hash';
import { Problem } from '#protocol/problem';
import { ModuleRow, type StoredPolicy } from '../storage.js';

/** Compiles policies and keeps their modules, each once, by hash. */
@Injectable()
export class PolicyStore {
  private readonly modules: Repository<ModuleRow>;

  constructor(
    private readonly role: Role,
    private readonly compiler: PolicyCompiler,
    database: Database,
  ) {
    this.modules = database.getRepository(ModuleRow);
  }

  /** @param asProposal holds the source to the rules for proposals, and enforces it as one */
  compile(source: string, asProposal: boolean): Promise<RunnablePolicy | CompiledProposal> {
    return asProposal ? this.compiler.compileProposal(source) : this.compiler.compileOperatorPolicy(source);
  }

  async compileSource({ language, text }: Source, asProposal: boolean): Promise<RunnablePolicy | CompiledProposal> {
    if (language === 'rego') return this.compile(text, asProposal);
    if (asProposal)
      throw PolicyError.at(undefined, 'a template must be in Rego, which can be put into words for consent');
    const { compileCedar } = await import('#policy/cedar/compile');
    return compileCedar(text);
  }

  async add(id: string, source: string, asProposal: boolean, written: Language = 'rego'): Promise<StoredPolicy> {
    const compiled = await this.compileSource({ language: written, text: source }, asProposal);
    const { language, moduleHash, wasm, data, bounded, reads } = compiled;
    const key = { role: this.role.name, hash: moduleHash };
    if (!(await this.modules.existsBy(key))) {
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
