import { z } from 'zod';
import { scopeName } from '#config/schema/values';
import { limits } from './limits.js';

export const offer = z.object({
  scopes: z.array(z.object({ name: scopeName, operations: z.array(z.string()) })),
  default_scopes: z.array(scopeName),
  limits,
});

/** What a resource offers to ordinary OAuth clients. It is a part of its catalogue. */
export type Offer = z.output<typeof offer>;

export type Scope = Offer['scopes'][number];

export const EVERY_OPERATION = '*';

export function covers({ operations }: Scope, operation: string): boolean {
  return operations.includes(EVERY_OPERATION) || operations.includes(operation);
}

export function splitScopes(scope: unknown): string[] {
  return typeof scope === 'string' ? scope.split(' ').filter(Boolean) : [];
}
