import type { IncomingHttpHeaders } from 'node:http';
import type { AuthenticationLevel, Proof } from '#protocol/catalogue';
import type { Cost, Limits } from '#protocol/limits';

/** A request exactly as it arrived. */
export interface IncomingCall {
  readonly method: string;
  /** The path and query from the request line. */
  readonly target: string;
  readonly headers: IncomingHttpHeaders;
  readonly body: Uint8Array;
}

/** What a call asks for, in the resource server's own terms. */
export interface Operation<Args = unknown> {
  readonly name: string;
  /** After validation, coercion and defaults: what the policy sees is what the handler gets. */
  readonly arguments: Args;
  readonly cost?: Cost;
  readonly authentication?: AuthenticationLevel;
  readonly maxSignInAge?: number;
  readonly proof?: Proof;
}

/** Who is calling, as layers 1 to 4 have established. */
export interface VerifiedCaller {
  /** The account that approved the grant, and the authorization server that vouches for it. */
  readonly user: { readonly id: string; readonly issuer: string };
  /** `id` is unique only within the trust domain of `workload`. An ordinary OAuth client has no workload, and its client id. */
  readonly agent: { readonly id: string; readonly workload?: string; readonly issuedTo: string };
  /** How the caller showed that its token is its own. */
  readonly proof: Proof;
  readonly grant: { readonly id: string; readonly policyId: string; readonly limits: Limits; readonly expiresAt: Date };
}

/** A call that has passed all five layers. */
export interface VerifiedCall<Args = unknown> extends VerifiedCaller {
  readonly operation: string;
  readonly arguments: Args;
  readonly cost?: Cost;
  /** Gives back the use and the amount that this call took, once. Only for a handler that knows that it did nothing. */
  readonly refund: () => Promise<void>;
}

export function splitTarget(target: string): { path: string; query: string } {
  const mark = target.indexOf('?');
  return mark < 0 ? { path: target, query: '' } : { path: target.slice(0, mark), query: target.slice(mark + 1) };
}

export function headerOf({ headers }: Pick<IncomingCall, 'headers'>, name: string): string | undefined {
  const value = headers[name];
  return (Array.isArray(value) ? value.join(', ') : value) || undefined;
}
