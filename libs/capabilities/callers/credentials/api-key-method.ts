import { timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { type ApiKeySettings, keyAndName } from '#config/schema/capabilities/caller-credentials';
import type { CallerMethod, Principal } from '../caller-methods.js';
import { blind } from './blind.js';
import { invalidCredentials, principalOf, soleHeader } from './presented.js';

export class ApiKeyMethod implements CallerMethod {
  readonly kind = 'api_key';
  readonly scheme = 'ApiKey';
  private readonly header: string;
  private readonly keys: readonly { digest: Buffer; principal: Principal }[];

  constructor({ header, keys, holders }: ApiKeySettings) {
    this.header = header;
    const known = new Map(holders.map((holder) => [holder.name, holder]));
    this.keys = keys
      .map(keyAndName)
      .map(([key, name]) => ({ digest: blind(key), principal: principalOf(name, known.get(name)) }));
  }

  secretIn({ headers }: IncomingMessage): string | undefined {
    const name = this.header.toLowerCase();
    return headers[name] ? name : undefined;
  }

  // eslint-disable-next-line @typescript-eslint/require-await -- a refusal is a rejection, as with every method
  async identify(request: IncomingMessage): Promise<Principal | undefined> {
    const key = soleHeader(request, this.header);
    if (key === undefined) return undefined;
    const given = blind(key);
    // Every key is compared, so the time does not tell which one it was.
    const [match] = this.keys.filter(({ digest }) => timingSafeEqual(digest, given));
    if (!match) throw invalidCredentials('the API key is not known');
    return match.principal;
  }
}
