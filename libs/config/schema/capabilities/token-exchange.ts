import { z } from 'zod';
import { name, section } from '../values.js';
import { enabled } from './common.js';

export const tokenExchange = section({
  enabled,
  jwt: z.record(name, section({})).default({}).describe('Issuers of JWTs, by a name of your choice.'),
  saml: z.record(name, section({})).default({}).describe('Issuers of SAML assertions.'),
});

export type TokenExchangeSettings = z.output<typeof tokenExchange>;

export function trustsIssuers({ jwt, saml }: TokenExchangeSettings): boolean {
  return Object.keys({ ...jwt, ...saml }).length > 0;
}
