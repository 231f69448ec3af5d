import { timingSafeEqual } from 'node:crypto';
import type { MasterKey } from '#infrastructure/keys/master-key';
import { Problem } from '#protocol/problem';
import type { VerifiedCaller } from '#verifier/call';
import { ownerOf } from '../identity.js';

export const SESSION_HEADER = 'mcp-session-id';

/** At a 404 an MCP client starts a new session. Another's session gets the same answer as one that never was. */
export function noSuchSession(): Problem {
  return new Problem(404, 'unknown_session', 'there is no such MCP session; start a new one');
}

/** A session's id carries a MAC over whose it is, so that any replica can tell, with no table. */
export class SessionIds {
  constructor(
    private readonly masterKey: MasterKey,
    private readonly resource: string,
  ) {}

  issue(session: string, caller: VerifiedCaller): string {
    return `${session}.${this.masterKey.mac(JSON.stringify(['mcp session', this.resource, ownerOf(caller), session]))}`;
  }

  /** The upstream's own id of a session, if it is this caller's. */
  open(id: string, caller: VerifiedCaller): string {
    const session = id.slice(0, Math.max(0, id.lastIndexOf('.')));
    const [given, expected] = [Buffer.from(id), Buffer.from(this.issue(session, caller))];
    if (given.length !== expected.length || !timingSafeEqual(given, expected)) throw noSuchSession();
    return session;
  }
}
