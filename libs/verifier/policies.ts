import { LRUCache } from 'lru-cache';
import type { RunnablePolicy } from '#policy/evaluator';
import { hash } from '#protocol/hash';
import { type KeySource, orFail, verifyJwt } from '#protocol/jwt';
import type { Limits } from '#protocol/limits';
import { type AgentName, PEER_PATHS, POLICY_BUNDLE, type PolicyBundle, type BundledPolicy } from '#protocol/peer';
import { unavailable } from '#protocol/problem';
import { Refusal } from '#protocol/refusal';
import type { PeerLink } from './peer-link.js';

const MAX_MODULE_BYTES = 16 * 1024 * 1024;
/** A bundle holds the constants of a whole delegation chain, which may be more than other tokens may. */
const BUNDLE = { ...POLICY_BUNDLE, maxLength: 1024 * 1024 };

export interface EnforcedPolicy extends RunnablePolicy {
  readonly id: string;
  readonly sourceHash: string;
  readonly version?: number;
}

interface AncestorPolicy extends EnforcedPolicy {
  readonly limits: Limits;
  readonly expiresAt: number;
  readonly agent?: AgentName;
}

export interface GrantPolicies {
  readonly own: EnforcedPolicy;
  /** Nearest first. */
  readonly ancestors: readonly AncestorPolicy[];
}

/** The agents that these grants were made for. */
export function delegatorsAmong(ancestors: GrantPolicies['ancestors']): AgentName[] {
  return ancestors.map(({ agent }) => agent).filter((agent) => agent !== undefined);
}

interface KeptBundle {
  readonly bundle: PolicyBundle;
  readonly checkedAt: number;
}

/**
 * Gets policies from the authorization server. Neither a bundle nor a module ever changes, so both are kept: a module for
 * good, and a bundle until that server retires a key.
 */
export class Policies {
  private readonly grantBundles = new LRUCache<string, KeptBundle>({
    max: 50_000,
    ignoreFetchAbort: true,
    fetchMethod: async (grantId) => ({ checkedAt: performance.now(), bundle: await this.fetchGrantBundle(grantId) }),
  });

  private readonly modules = new LRUCache<string, Uint8Array>({
    max: 256,
    ignoreFetchAbort: true,
    fetchMethod: (moduleHash) => this.fetchModule(moduleHash),
  });

  constructor(
    private readonly resource: string,
    private readonly server: PeerLink,
    private readonly keys: KeySource,
  ) {}

  async ofGrant(grantId: string): Promise<GrantPolicies> {
    const kept = this.grantBundles.get(grantId);
    const holds = kept && (this.keys.history?.lastRetirement ?? Infinity) < kept.checkedAt;
    const { bundle } = holds ? kept : await this.grantBundles.forceFetch(grantId, { forceRefresh: true });
    const ancestors = [];
    for (const ancestor of bundle.ancestors) {
      const { limits, expires_at: expiresAt, agent } = ancestor;
      ancestors.push({ ...runnable(ancestor, await this.moduleOf(ancestor)), limits, expiresAt, agent });
    }
    return { own: runnable(bundle, await this.moduleOf(bundle)), ancestors };
  }

  async ofOperator(signedBundle: string, kind: 'operator' | 'shadow'): Promise<EnforcedPolicy> {
    const bundle = await this.open(signedBundle, kind);
    return runnable(bundle, await this.moduleOf(bundle), bundle.version);
  }

  private moduleOf({ module_hash: moduleHash }: BundledPolicy): Uint8Array | Promise<Uint8Array> {
    return this.modules.get(moduleHash) ?? this.modules.forceFetch(moduleHash);
  }

  private async fetchGrantBundle(grantId: string): Promise<PolicyBundle> {
    const response = await this.server.fetch(`${PEER_PATHS.grantBundles}/${encodeURIComponent(grantId)}`);
    if (!response.ok)
      throw Refusal.of('policy_mismatch', 'the authorization server has no such grant for this resource');
    const bundle = await this.open(await response.text(), 'grant');
    if (bundle.sub !== grantId) throw unavailable('the policy bundle is for another grant');
    return bundle;
  }

  private async fetchModule(moduleHash: string): Promise<Uint8Array> {
    const path = `${PEER_PATHS.modules}/${encodeURIComponent(moduleHash)}`;
    const response = await this.server.fetch(path, {}, { maxBytes: MAX_MODULE_BYTES });
    const wasm = new Uint8Array(await response.arrayBuffer());
    if (hash(wasm) !== moduleHash) throw unavailable('the policy module is not the one that its bundle names');
    return wasm;
  }

  private async open(signedBundle: string, kind: PolicyBundle['kind']): Promise<PolicyBundle> {
    const bundle = await orFail(
      verifyJwt(signedBundle, BUNDLE, ({ iss }) => (iss === this.server.issuer ? this.keys : undefined)),
      ({ message }) => unavailable(message),
    );
    if (bundle.aud !== this.resource || bundle.kind !== kind) throw unavailable('the policy bundle is for another use');
    return bundle;
  }
}

function runnable(policy: BundledPolicy, wasm: Uint8Array, version?: number): EnforcedPolicy {
  const { sub, policy_hash, module_hash, language, data, bounded, reads } = policy;
  return { id: sub, sourceHash: policy_hash, moduleHash: module_hash, language, wasm, data, bounded, reads, version };
}
