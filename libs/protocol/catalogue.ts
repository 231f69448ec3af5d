import { z } from 'zod';
import { offer } from './scopes.js';
import { label } from './text.js';

/** How strongly a person has proved who they are, weakest first. A token carries it as `acr`. */
export const AUTHENTICATION_LEVELS = ['consent-only', 'password', 'second-factor'] as const;

export type AuthenticationLevel = (typeof AUTHENTICATION_LEVELS)[number];

/** A level that this version does not know is met by nothing, and meets nothing. */
export function meets(reached: string, needed: string): boolean {
  const rank = (level: string): number => AUTHENTICATION_LEVELS.findIndex((known) => known === level);
  return rank(needed) >= 0 && rank(reached) >= rank(needed);
}

/** How a caller shows that its token is its own, weakest first. */
export const PROOFS = ['bearer', 'dpop', 'workload'] as const;

export type Proof = (typeof PROOFS)[number];

export function provesEnough(given: Proof, needed: Proof): boolean {
  return PROOFS.includes(needed) && PROOFS.indexOf(given) >= PROOFS.indexOf(needed);
}

const operation = z.object({
  name: label(128),
  title: z.string().max(200).optional(),
  /** A JSON Schema, of which only the names matter here. */
  arguments: z
    .object({ properties: z.record(z.string(), z.unknown()).default({}), additionalProperties: z.unknown().optional() })
    .transform(({ properties, additionalProperties }) => ({
      names: Object.keys(properties),
      open: Boolean(additionalProperties),
    })),
  costs_money: z.boolean(),
  authentication: z.string().optional(),
  max_sign_in_age: z.number().positive().optional(),
  proof: z.string().default('workload'),
});

/** A resource server's catalogue, as far as a consent page draws on it. */
export const catalogue = z.object({ operations: z.array(operation), oauth_clients: offer.optional() });

export type Catalogue = z.output<typeof catalogue>;

export type KnownOperation = z.output<typeof operation>;
