import { z } from 'zod';
import { numericDate, type TokenKind } from './jwt.js';
import { limits } from './limits.js';
import { CLOCK_SKEW, epochSeconds } from './time.js';

// What roles say to each other. Roles are upgraded one at a time, so members may be added here but never changed.

export const PEER_PATHS = {
  feed: '/peer/v1/feed',
  grantBundles: '/peer/v1/grant-bundles',
  modules: '/peer/v1/modules',
  workloadRevocations: '/peer/v1/workload-revocations',
  userRevocations: '/peer/v1/user-revocations',
  auditRecords: '/peer/v1/audit-records',
  clients: '/peer/v1/clients',
  catalogue: '/peer/v1/catalogue',
} as const;

/** The answer to audit records if the server holds less than the sender believes: how far, by chain or trail. */
export const auditShortfall = z.object({ held: z.record(z.uuid(), z.int().nonnegative()) });

export const PEER_TOKEN_TYPE = 'oaa-peer+jwt';
export const PEER_TOKEN_LIFETIME = 60;

export function peerClaims(iss: string, aud: string): { iss: string; aud: string; iat: number; exp: number } {
  const iat = epochSeconds();
  return { iss, aud, iat, exp: iat + PEER_TOKEN_LIFETIME };
}

const tokenClaims = z.object({ iss: z.string(), aud: z.string(), exp: numericDate });

export const PEER_TOKEN: TokenKind<z.output<typeof tokenClaims>> = {
  name: 'the peer token',
  types: [PEER_TOKEN_TYPE],
  claims: tokenClaims,
  grace: CLOCK_SKEW,
};

export const POLICY_BUNDLE_TYPE = 'oaa-policy-bundle+jwt';

const bundledPolicy = z.object({
  /** The grant's id, or the operator policy's. */
  sub: z.string(),
  policy_hash: z.string(),
  module_hash: z.string(),
  /** The module is then the policy's text. A server that predates this member fails to run it as Wasm, and denies. */
  language: z.literal('cedar').optional(),
  data: z.record(z.string(), z.unknown()),
  bounded: z.boolean(),
  reads: z.array(z.string()).optional(),
});

export type BundledPolicy = z.output<typeof bundledPolicy>;

/** An agent's id within its trust domain; with none, an ordinary client's id. */
const agentName = z.object({ id: z.string(), trust_domain: z.string().optional() });

export type AgentName = z.output<typeof agentName>;

const bundleClaims = bundledPolicy.extend({
  iss: z.string(),
  aud: z.string(),
  kind: z.enum(['grant', 'operator', 'shadow']),
  /** Of an operator's policy. */
  version: z.number().optional(),
  /** The grants that this one was delegated from, nearest first. */
  ancestors: z
    .array(bundledPolicy.extend({ limits, expires_at: numericDate, agent: agentName.optional() }))
    .default([]),
});

/** The authorization server's word that a Wasm module, given this data, enforces the source with this hash. */
export type PolicyBundle = z.output<typeof bundleClaims>;

export const POLICY_BUNDLE: TokenKind<PolicyBundle> = {
  name: 'the policy bundle',
  types: [POLICY_BUNDLE_TYPE],
  claims: bundleClaims,
  grace: CLOCK_SKEW,
};

/** The longest that the authorization server holds a feed request open while nothing changes. */
export const FEED_WAIT_MS = 5000;

export const feedPage = z.object({
  cursor: z.string(),
  /** By the authorization server's clock. */
  time: numericDate.optional(),
  /** Left out when nothing has changed since the cursor that was sent. */
  changes: z
    .object({
      revocations: z.array(z.object({ id: z.string(), expires_at: numericDate })),
      /** The bundle of every operator policy now on the caller's resource. */
      policies: z.array(z.string()),
      /** Likewise, of those that are only tried. */
      shadow_policies: z.array(z.string()).default([]),
      /** All emergency access that now lifts some of `policies`, which it names by id. */
      emergencies: z
        .array(z.object({ id: z.string(), policies: z.array(z.string()), expires_at: numericDate }))
        .default([]),
      /** Every freeze now on the caller's resource. One with no agent stops all calls. */
      freezes: z.array(z.object({ id: z.string(), agent: agentName.optional() })).default([]),
    })
    .optional(),
});

export type FeedPage = z.output<typeof feedPage>;
export type FeedChanges = NonNullable<FeedPage['changes']>;
