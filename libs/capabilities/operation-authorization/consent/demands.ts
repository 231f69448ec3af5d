import { CONSENT_ONLY, USER_IDP } from '#config/conventions';
import type { Role } from '#config/role';
import type { Alternative } from '#policy/proposal/conditions';
import { mayAllow, namedOperations } from '#policy/proposal/explain';
import { meets } from '#protocol/catalogue';
import type { User } from '#protocol/id-token';
import { shortfallOf, signInClaimsOf, type SignInDemand } from '#protocol/sign-in';
import { epochSeconds } from '#protocol/time';
import type { ProposalRow } from '../storage.js';

/** The sign-in that an approval needs. */
export interface Demand extends SignInDemand {
  readonly method: string;
}

export type Shortfall = 'method' | 'level' | 'age';

/** What is asked for, as far as the sign-in depends on it. */
export interface Reach {
  readonly resource: string;
  /** The operations that it may allow, with what the resource itself demands for each. */
  readonly operations: readonly (SignInDemand & { readonly name: string })[];
  /** Its rules, if they could allow operations that the resource does not list. */
  readonly alternatives?: readonly Alternative[];
  /** The agent-side IdP of the person. An ordinary client has none. */
  readonly agentUserIssuer?: string;
}

export function reachOf({ resource, wording, policy, proposer, actsFor }: ProposalRow): Reach {
  const agentUserIssuer = proposer.ordinary ? undefined : actsFor.issuer;
  return { resource, operations: wording.operations, alternatives: policy.alternatives, agentUserIssuer };
}

/** Each operation's demand is its own, else its resource's, else the default. The strongest of them applies. */
export function demandFor(role: Role, reach: Reach): Demand {
  const { resources, default: fallback, consentOnly } = role.capabilities.signIn;
  const peer = role.peers.find(({ type, issuer }) => type === 'resource-server' && issuer === reach.resource);
  const resource = new Map(Object.entries(resources)).get(peer?.name ?? '');
  const configured = new Map(Object.entries(resource?.operations ?? {}));
  const silentIdp = role.peers.find(
    ({ type, name }) => type === 'agent-user-idp' && name === (consentOnly.idp ?? name),
  );

  const demands = namesIn(reach, [...configured.keys()]).map((name): Demand => {
    const own = name === undefined ? undefined : configured.get(name);
    const { authentication, maxSignInAge } = strictest([
      { ...resource, ...own },
      reach.operations.find((operation) => operation.name === name) ?? {},
    ]);
    const maySkip =
      meets(CONSENT_ONLY, authentication ?? CONSENT_ONLY) &&
      maxSignInAge === undefined &&
      reach.agentUserIssuer !== undefined &&
      reach.agentUserIssuer === silentIdp?.issuer;
    const method = [own?.method, resource?.method, fallback].find((each) => each && (maySkip || each !== CONSENT_ONLY));
    return { method: method ?? USER_IDP, authentication, maxSignInAge };
  });
  const { method } = demands.reduce((one, other) => (isAsStrong(role, one.method, other.method) ? one : other));
  return { method, ...strictest(demands) };
}

export function shortfall(role: Role, account: User, demand: Demand): Shortfall | undefined {
  const { method = USER_IDP } = account;
  // Where each method has subjects of its own, a stronger one would make the person someone else to the resource.
  const maySubstitute = (role.capabilities.signIn.subject ?? 'account') !== 'account';
  if (method !== demand.method && !(maySubstitute && isAsStrong(role, method, demand.method))) return 'method';
  return shortfallOf(signInClaimsOf(account), demand, epochSeconds());
}

/** Two methods compare only as the operator has ranked them. */
function isAsStrong({ capabilities: { signIn } }: Role, used: string, needed: string): boolean {
  if (used === needed || needed === CONSENT_ONLY) return true;
  const rank = signIn.strength.indexOf(needed);
  return rank >= 0 && signIn.strength.indexOf(used) > rank;
}

/** `undefined` stands for the operations that nobody has named, such as those that the resource adds later. */
function namesIn({ operations, alternatives = [] }: Reach, configured: readonly string[]): (string | undefined)[] {
  const named = alternatives.flatMap((rule) => namedOperations(rule) ?? [undefined]);
  const names = [
    ...operations.map(({ name }) => name),
    ...configured.filter((name) => mayAllow(alternatives, name)),
    ...named.map((name) => (typeof name === 'string' ? name : undefined)),
  ];
  return names.length > 0 ? [...new Set(names)] : [undefined];
}

function strictest(demands: readonly SignInDemand[]): SignInDemand {
  const levels = demands.flatMap(({ authentication }) => authentication ?? []);
  const ages = demands.flatMap(({ maxSignInAge }) => maxSignInAge ?? []);
  return {
    // A level that this version does not know meets nothing, not even itself, and so stays.
    authentication: levels.find((level) => !meets(level, level) || levels.every((other) => meets(level, other))),
    maxSignInAge: ages.length > 0 ? ages.reduce((one, other) => Math.min(one, other)) : undefined,
  };
}
