import { claimHeader } from '#config/schema/capabilities/callers';
import { headerText } from '../../gateway/identity.js';
import type { CallerKind, Principal } from '../caller-methods.js';

/** Who is calling. One that a route lets in while a key source is out of reach has no `id`, and the method `none`. */
export interface Caller extends Omit<Principal, 'id'> {
  readonly id?: string;
  readonly method: CallerKind | 'none';
  /** Of the configured method. */
  readonly name: string;
}

/** What the upstream is told in place of the credential. */
export function callerHeaders({ id, method, claims }: Caller, chosen: readonly string[]): Record<string, string> {
  const headers: Record<string, string> = { 'x-auth-method': method };
  if (id !== undefined) headers['x-user-id'] = headerText(id);
  for (const name of chosen) {
    const value = Object.hasOwn(claims, name) ? claims[name] : undefined;
    const items = [value ?? []].flat();
    if (items.length > 0) headers[claimHeader(name)] = items.map(itemText).join(',');
  }
  return headers;
}

/** A comma only ever stands between the items of a list, so no text can pass for two items. */
function itemText(item: unknown): string {
  return headerText(typeof item === 'string' ? item : JSON.stringify(item)).replaceAll(',', '%2C');
}
