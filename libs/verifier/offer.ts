import type { OfferSettings } from '#config/schema/capabilities/oauth-clients';
import { covers, EVERY_OPERATION, type Offer } from '#protocol/scopes';

const ONE_FOR_ALL = { name: 'operations', operations: [EVERY_OPERATION] };

export function offerOf({ scopes: listed, defaultScopes, limits }: OfferSettings): Offer {
  const scopes = listed.length > 0 ? listed : [ONE_FOR_ALL];
  return {
    scopes,
    default_scopes: defaultScopes.length > 0 ? defaultScopes : scopes.slice(0, 1).map(({ name }) => name),
    limits: { max_uses: limits.maxUses, max_amount: limits.maxAmount, currency: limits.currency },
  };
}

/** The scopes that allow an operation, those that name it ahead of those that allow everything. */
export function scopesAllowing({ scopes }: Offer, operation: string): string[] {
  const named = scopes.filter(({ operations }) => operations.includes(operation));
  return [...new Set([...named, ...scopes.filter((scope) => covers(scope, operation))])].map(({ name }) => name);
}
