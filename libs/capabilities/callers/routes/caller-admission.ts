import type { IncomingMessage } from 'node:http';
import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { Role } from '#config/role';
import { Decisions } from '#infrastructure/monitoring/decisions';
import { LOG, type Log } from '#infrastructure/monitoring/log';
import { Problem, unavailable } from '#protocol/problem';
import { Refusal } from '#protocol/refusal';
import { CLOCK_SKEW, epochSeconds } from '#protocol/time';
import type { Operation } from '#verifier/call';
import type { Trial } from '#verifier/shadows';
import type { Denial, PendingDecision } from '#verifier/store';
import type { Standing } from '#verifier/verifier';
import type { AdmittedCaller, CallerQuestion, CallerRule, OtherCallers } from '../../gateway/other-callers.js';
import { CallChecks } from '../../workload-identity/verifying/call-checks.js';
import { hasAgentCredential } from './agent-credentials.js';
import { type Caller, callerHeaders } from './caller.js';
import { CallerPolicies } from './caller-policies.js';
import { type Objections, Recognition } from './recognition.js';

const WARN_EVERY_MS = 60_000;

type Event = PendingDecision['event'];

/** What has been established so far. Only this, and nothing that a caller merely claimed, goes on record. */
interface Findings {
  readonly objections: Objections;
  caller?: Caller;
  operation?: Operation;
  lifted?: ReadonlyMap<string, string>;
  trial?: Trial;
}

/** Decides on a call that is not an agent's: who is calling, whether the policies allow it, and then the record. */
@Injectable()
export class CallerAdmission implements OtherCallers, OnModuleInit {
  private readonly warnedAt = new Map<string, number>();

  constructor(
    private readonly role: Role,
    private readonly recognition: Recognition,
    private readonly policies: CallerPolicies,
    private readonly checks: CallChecks,
    private readonly decisions: Decisions,
    @Inject(LOG) private readonly log: Log,
  ) {}

  onModuleInit(): void {
    const { gateway, callers } = this.role.capabilities;
    const operations = Object.entries(gateway.operations).map(([name, { failOpen }]) => ({ name, failOpen }));
    for (const { name } of [...operations, ...callers.forwardAuth.routes].filter(({ failOpen }) => failOpen))
      this.log.warn(`the route "${name}" fails open: while a key source cannot be reached, anyone can call it`);
  }

  takes(request: IncomingMessage, { callers, agents }: CallerRule): boolean {
    return !(agents && this.checks.facts) || (callers.length > 0 && !hasAgentCredential(request));
  }

  async admit(question: CallerQuestion): Promise<AdmittedCaller> {
    const start = performance.now();
    const found: Findings = { objections: new Map() };
    const outcome = await this.decide(question, found).catch(denialOf);
    const event = eventOf(question, found);
    const refusal = await this.record(outcome instanceof Problem ? outcome : undefined, event, start);
    if (outcome instanceof Problem) throw outcome;
    if (refusal) throw refusal;

    if (found.trial) this.policies.shadows.start(found.trial, event);
    if (outcome.id === undefined) this.warnOfUse(found.operation?.name ?? '', outcome.name);
    const identity = callerHeaders(outcome, this.role.capabilities.callers.claims);
    const { expiresAt = Infinity } = outcome;
    // One that was taken after its end, for the sake of clocks that differ, is owed an answer too.
    const until = expiresAt > epochSeconds() ? expiresAt : epochSeconds() + CLOCK_SKEW;
    return { identity, standing: () => this.standingOf(until) };
  }

  async refuse(error: unknown): Promise<never> {
    const refusal = denialOf(error);
    await this.record(refusal, {}, performance.now());
    throw refusal;
  }

  /** Gives the refusal that stands: a call that cannot be recorded is refused too. */
  private async record(given: Denial | undefined, event: Event, start: number): Promise<Denial | undefined> {
    const refusal = await this.checks.store.commit({ refusal: given, debits: [], event }).then(
      () => given,
      (error: unknown) => given ?? unavailable('the decision could not be recorded', error),
    );
    this.decisions.emit('decision', { refusal, seconds: (performance.now() - start) / 1000 });
    return refusal;
  }

  private async decide(question: CallerQuestion, found: Findings): Promise<Caller> {
    const { request, original, describe } = question;
    if (hasAgentCredential(request)) throw new Problem(403, 'no_agents', 'this route takes no calls from agents');
    const caller = (found.caller = await this.recognition.identify(question, found.objections));
    const { feed } = this.checks;
    const frozen = feed?.freezeOn([]);
    if (frozen) throw frozen;
    const operation = (found.operation = await describe(caller.id !== undefined).catch(blameArguments));

    const { id, method, name, claims } = caller;
    const input = {
      operationType: operation.name,
      resourceId: this.role.resourceId,
      context: operation.arguments,
      transaction: operation.cost,
      caller: { id, method, name, claims },
      proof: 'bearer',
      request: { method: original?.method, path: original?.path },
      timestamp: epochSeconds(),
    };
    const { enforced = [], lifted, shadows = [] } = feed?.operatorPolicies() ?? {};
    found.lifted = lifted;
    await this.policies.require(input, enforced, `${name} ${id ?? ''}`);
    found.trial = { shadows, input };
    return caller;
  }

  private standingOf(until: number): Standing {
    const { feed } = this.checks;
    if (feed && !feed.isCurrent) return 'unknown';
    if (feed?.freezeOn([])) return 'frozen';
    return until <= epochSeconds() ? 'expired' : 'live';
  }

  private warnOfUse(route: string, method: string): void {
    if (performance.now() - (this.warnedAt.get(route) ?? -Infinity) < WARN_EVERY_MS) return;
    this.warnedAt.set(route, performance.now());
    this.log.warn(
      `the route "${route}" is letting unknown callers in, since the key source of "${method}" cannot be reached`,
    );
  }
}

function denialOf(error: unknown): Denial {
  return error instanceof Problem ? error : unavailable('a check could not be made', error);
}

function blameArguments(error: unknown): never {
  throw error instanceof Problem && error.status === 400 ? Refusal.of('invalid_arguments', error.message) : error;
}

function eventOf({ original }: CallerQuestion, found: Findings): Event {
  const { caller, operation, objections, lifted = [] } = found;
  const emergency = [...lifted][0]?.[1];
  const refusedBy = Array.from(objections, ([name, { code }]) => [name, code] as const);
  return {
    user: caller?.id === undefined ? undefined : `caller:${caller.name}|${caller.id}`,
    details: {
      method: original?.method,
      path: original?.path.slice(0, 256),
      operation: operation?.name,
      cost: operation?.cost,
      authMethod: caller?.method,
      ...(caller?.method === 'none' && { failOpen: true }),
      ...(refusedBy.length > 0 && { refusedBy: Object.fromEntries(refusedBy) }),
      ...(emergency && { emergency, lifted: Object.fromEntries(lifted) }),
    },
  };
}
