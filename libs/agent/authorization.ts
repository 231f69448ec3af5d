import type { JWK } from 'jose';
import type { Cost, Limits } from '#protocol/limits';
import type { AllowedCall } from './policy-builder.js';

export interface AuthorizationRequest {
  /** The ID token from this person's sign-in to the agent. */
  readonly idToken: string;
  /** The resource server's identifier or, with `trustedAuthorizationServers`, any URL at it. */
  readonly resource: string;
  /** The calls to allow, Rego source, or the id of a template that an operator has registered. */
  readonly policy: AllowedCall | readonly AllowedCall[] | string | { readonly id: string };
  /** What the person asked for, to be quoted on the consent page. */
  readonly prompt?: string;
  /** If every allowed call has exact `arguments` and there is no `max_uses_per_rule`, `max_uses` is 1 by default. */
  readonly limits?: Limits;
}

export interface BackchannelRequest extends AuthorizationRequest {
  /** Up to 100 characters, shown with the request so that the person can tell that it is theirs. */
  readonly bindingMessage?: string;
  /** Seconds; by default, and at most, as long as the server lets a request wait. */
  readonly answerWithin?: number;
}

export interface DelegationRequest {
  /** Of the workload that is to get the grant. */
  readonly wit: string;
  /** A call must pass both this and the policy of the grant that it is delegated from. */
  readonly policy: AllowedCall | readonly AllowedCall[] | string;
  /** With the same default as in a proposal. Its calls count against the delegator's limits too. */
  readonly limits?: Limits;
}

export interface WorkloadRequest {
  /** Whom it acts for. Without one it is a service, which can take a delegation from any user's grant. */
  readonly idToken?: string;
  /** Seconds; an hour by default. */
  readonly expiresIn?: number;
}

/** A call that the agent is about to make. */
export interface IntendedCall {
  /** From this person's sign-in to the agent. It is read and not verified. */
  readonly idToken: string;
  readonly resource: string;
  readonly operation: string;
  /** Counting those that the server fills in by default. */
  readonly arguments?: Readonly<Record<string, unknown>>;
  /** Without it, an allowed call with a `maxCost` does not cover this one. */
  readonly cost?: Cost;
}

/** A workload and its private key. */
export interface Workload {
  readonly id: string;
  readonly wit: string;
  readonly privateKey: JWK;
}

/** An authorization that waits for the person's answer. It is plain JSON, and as secret as a private key. */
export interface PendingAuthorization {
  /** Where to send the person's browser, within a minute. */
  readonly url: string;
  /** Comes back in the callback's query. */
  readonly state: string;
  readonly resource: string;
  /** Of the authorization server. */
  readonly issuer: string;
  readonly clientId: string;
  readonly codeVerifier: string;
  readonly workload: Workload;
  readonly calls?: readonly AllowedCall[];
}

/** A request that waits on the person's `/account` page. It is plain JSON, and as secret as a private key. */
export interface PendingBackchannel {
  readonly requestId: string;
  /** Seconds between polls. */
  readonly interval: number;
  /** Epoch seconds. */
  readonly answerBy: number;
  /** Of the authorization server. */
  readonly issuer: string;
  readonly clientId: string;
  readonly workload: Workload;
  readonly calls?: readonly AllowedCall[];
}

/** What the person approved. It is plain JSON, and as secret as a private key. */
export interface Grant {
  readonly resource: string;
  readonly aoat: string;
  /** Epoch seconds. */
  readonly expiresAt: number;
  /** As approved, which may be lower than proposed. */
  readonly limits: Limits;
  readonly workload: Workload;
}
