import { decodeJwt } from 'jose';
import { z } from 'zod';
import { type KeySource, numericDate, type TokenKind, verifyJwt } from './jwt.js';
import { agentContext } from './proposal.js';
import { label } from './text.js';
import { workloadKey } from './workload-key.js';

export const WIT_TYPE = 'wit+jwt';
export const WIT_HEADER = 'workload-identity-token';

const WORKLOAD_ID = /^wimse:\/\/([a-z\d.-]+)\/[\w./~-]+$/;

export const workloadId = z.string().max(256).regex(WORKLOAD_ID, 'must look like wimse://<trust domain>/<path>');

const claims = z.object({
  sub: workloadId,
  exp: numericDate,
  cnf: z.object({ jwk: z.looseObject({ alg: z.string() }).pipe(workloadKey as z.ZodType<WitKey, { alg: string }>) }),
  agent_identity: z
    .object({
      issuedTo: label(512).optional(),
      agent: label(128),
      name: label(400),
      redirect_uris: z.array(z.string()),
    })
    .optional(),
  context: z.object({ agent: agentContext.optional() }).optional(),
});

type WitKey = z.output<typeof workloadKey>;

/** The claims of a verified workload identity token. */
export type Wit = z.output<typeof claims>;

const WIT: TokenKind<Wit> = { name: 'the workload identity token', types: [WIT_TYPE], claims };

export function trustDomainOf(id: string): string {
  return WORKLOAD_ID.exec(id)?.[1] ?? '';
}

/** The trust domain in `sub` alone selects the keys, so one domain cannot sign for another. */
export function verifyWit(token: string, trustDomains: ReadonlyMap<string, KeySource>, now?: number): Promise<Wit> {
  return verifyJwt(token, WIT, ({ sub }) => trustDomains.get(trustDomainOf(sub)), now);
}

/** The key that a token names, with no check of who issued it; nothing if it names none. */
export function unverifiedKeyOf(token: string): WitKey | undefined {
  try {
    return claims.shape.cnf.parse(decodeJwt(token).cnf).jwk;
  } catch {
    return undefined;
  }
}
