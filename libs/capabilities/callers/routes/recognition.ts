import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import { originAllowed } from '#infrastructure/edge/cors';
import { Problem, unavailable } from '#protocol/problem';
import { label } from '#protocol/text';
import { metadataUrl } from '#verifier/resource-metadata';
import type { CallerQuestion } from '../../gateway/other-callers.js';
import { CallChecks } from '../../workload-identity/verifying/call-checks.js';
import { type CallerKind, type CallerMethod, CallerMethods, KeySourceUnreachable } from '../caller-methods.js';
import type { Caller } from './caller.js';
import { Guesses } from './guesses.js';

const ID = label(1024).min(1);

/** A browser sends these by itself, also when another site's page makes it call. */
const AMBIENT: readonly CallerKind[] = ['saml', 'basic', 'mtls'];
const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS'];

/** What each method said that found a credential and did not accept it, by the method's name. */
export type Objections = Map<string, Problem>;

/** Tries a route's methods in order. */
@Injectable()
export class Recognition {
  constructor(
    private readonly methods: CallerMethods,
    private readonly checks: CallChecks,
    private readonly guesses: Guesses,
    private readonly role: Role,
  ) {}

  /** The first method that accepts wins, whatever those before it said: two of them may read the same header. */
  async identify(question: CallerQuestion, objections: Objections): Promise<Caller> {
    const { request, rule } = question;
    if (rule.callers.length === 0) throw new Problem(403, 'no_callers', 'this route takes no callers of this kind');
    const guesser = this.guesses.guesserOf(request);
    const wrong = new Set<string>();
    try {
      return await this.tryMethods(question, objections, guesser, wrong);
    } finally {
      if (wrong.size > 0) await this.guesses.countWrong(guesser);
    }
  }

  /** @param wrong is left with the headers that held a secret which no method took */
  private async tryMethods(
    question: CallerQuestion,
    objections: Objections,
    guesser: string,
    wrong: Set<string>,
  ): Promise<Caller> {
    const { request, rule } = question;
    for (const name of rule.callers) {
      const method = this.method(name);
      const secret = method.secretIn?.(request);
      try {
        if (secret) {
          await this.guesses.requireRoom(guesser);
          wrong.add(secret);
        }
        const principal = await method.identify(request);
        if (!principal) continue;
        wrong.delete(secret ?? (method.scheme === 'Bearer' ? 'authorization' : ''));
        if (!ID.safeParse(principal.id).success)
          throw new Problem(401, 'invalid_credentials', "the caller's id must be one line of up to 1024 bytes");
        if (AMBIENT.includes(method.kind) && this.isCrossSite(question))
          throw new Problem(
            403,
            'cross_site',
            "another site's page may not make this call with a browser's credential",
          );
        return { ...principal, method: method.kind, name };
      } catch (error) {
        const objection = error instanceof Problem ? error : unavailable('a credential could not be checked', error);
        // A secret that was never checked told its sender nothing.
        if (secret && objection.status === 503) wrong.delete(secret);
        objections.set(name, objection);
      }
    }
    // A 401 may only mean "not mine". Any other answer is about this very credential, so it comes first.
    const all = [...objections];
    const firm = all.find(([, problem]) => problem.status !== 401 && !(problem instanceof KeySourceUnreachable));
    if (firm) throw firm[1];
    const [name, outage] = all.find(([, problem]) => problem instanceof KeySourceUnreachable) ?? [];
    if (name === undefined || !outage) throw this.challenge(question, objections);
    if (!rule.failOpen) throw outage;
    return { method: 'none', name, claims: {} };
  }

  private method(name: string): CallerMethod {
    const method = this.methods.get(name);
    if (!method) throw new Error(`no method of recognising callers is named "${name}"`);
    return method;
  }

  private isCrossSite({ request: { headers }, original }: CallerQuestion): boolean {
    if (!original?.method || SAFE_METHODS.includes(original.method)) return false;
    const { origin, 'sec-fetch-site': site } = headers;
    if (origin !== undefined && originAllowed(this.role, origin)) return false;
    if (site !== undefined) return site !== 'same-origin' && site !== 'none';
    return origin !== undefined && origin !== new URL(original.url).origin;
  }

  /** A browser that can sign in is sent to do that. */
  private challenge({ request, rule, original }: CallerQuestion, objections: Objections): Problem {
    const methods = rule.callers.map((name) => this.method(name));
    const isBrowser =
      ['GET', 'HEAD'].includes(original?.method ?? 'GET') && request.headers.accept?.includes('text/html');
    const signIn = original && isBrowser && methods.find((method) => 'signInUrl' in method)?.signInUrl?.(original.url);

    const takesAgents = rule.agents && this.checks.facts !== undefined;
    const schemes = new Set([...methods.flatMap(({ scheme }) => scheme ?? []), ...(takesAgents ? ['Bearer'] : [])]);
    const wasBearerRefused = [...objections.keys()].some((name) => this.method(name).scheme === 'Bearer');
    const bearer = [
      takesAgents ? `, resource_metadata="${metadataUrl(this.role.issuer)}"` : '',
      wasBearerRefused ? ', error="invalid_token"' : '',
    ].join('');
    // One line, since nginx before 1.23 passes on only the first. Basic leads, since browsers may read no further.
    // RFC 9110 §15.5.2 wants a challenge even of a route that has only cookies or certificates.
    const challenges = (schemes.size > 0 ? [...schemes] : methods.map(({ kind }) => kind))
      .sort((a, b) => Number(b === 'Basic') - Number(a === 'Basic'))
      .map((scheme) => `${scheme} realm="${this.role.name}"${scheme === 'Bearer' ? bearer : ''}`);

    const refusals = [...objections.values()];
    const detail =
      [...new Set(refusals.map(({ message }) => message))].join('; ') ||
      'the request has no credential that this route takes';
    const headers = { 'WWW-Authenticate': challenges.join(', '), ...(signIn && { Location: signIn }) };
    return new Problem(signIn ? 303 : 401, refusals[0]?.code ?? 'unauthenticated', detail, { headers });
  }
}
