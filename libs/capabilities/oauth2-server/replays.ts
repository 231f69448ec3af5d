import type { Provider } from 'oidc-provider';
import { epochSeconds } from '#protocol/time';
import type { TypeOrmAdapter } from './typeorm-adapter.js';

/**
 * A client assertion or a DPoP proof is taken once. The provider would read and then write, which is a round trip more,
 * and lets in two requests that come together.
 */
export function detectReplays({ ReplayDetection }: Provider, used: TypeOrmAdapter): void {
  ReplayDetection.unique = (iss: string, jti: string, exp: number) =>
    used.insertOnce(`${iss}${jti}`, {}, exp - epochSeconds());
}
