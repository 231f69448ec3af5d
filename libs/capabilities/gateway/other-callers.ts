import type { IncomingMessage } from 'node:http';
import { callersOf, type OperationSettings } from '#config/schema/capabilities/gateway';
import type { Operation } from '#verifier/call';
import type { Standing } from '#verifier/verifier';

/** Whom a route takes. */
export interface CallerRule {
  /** Methods, in the order in which they are tried. */
  readonly callers: readonly string[];
  readonly failOpen: boolean;
  readonly agents: boolean;
}

export function ruleOf(route: OperationSettings | undefined, byDefault: readonly string[], agents = true): CallerRule {
  return { callers: callersOf(route, byDefault), failOpen: route?.failOpen ?? false, agents };
}

export interface CallerQuestion {
  /** What holds the credentials. */
  readonly request: IncomingMessage;
  readonly rule: CallerRule;
  /** The request to decide on. A proxy may leave it untold. */
  readonly original?: { readonly method?: string; readonly path: string; readonly url: string };
  /** Runs once the caller is known, or is to be let in unknown. */
  readonly describe: (isKnown: boolean) => Promise<Operation>;
}

export interface AdmittedCaller {
  /** The headers that tell the upstream who is calling. */
  readonly identity: Record<string, string>;
  readonly standing: () => Standing;
}

/** Admits callers that are not agents. It is apart from what implements it, so that a gateway with none loads none of that. */
export abstract class OtherCallers {
  /** False for a request that is for the five layers. */
  abstract takes(request: IncomingMessage, rule: CallerRule): boolean;

  /** Resolves once the decision is on record, and otherwise throws a Problem. */
  abstract admit(question: CallerQuestion): Promise<AdmittedCaller>;

  /** Records the refusal of a request that is not fit to be asked about, and throws it. */
  abstract refuse(error: unknown): Promise<never>;
}
