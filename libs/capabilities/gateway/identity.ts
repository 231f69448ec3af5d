import type { VerifiedCall, VerifiedCaller } from '#verifier/call';

/** Percent-encodes what a header cannot carry, and `%` itself, so that two values never look alike. */
export const headerText = (value: string): string => value.toWellFormed().replace(/[^!-$&-~]+/g, encodeURIComponent);

/** What the upstream is told in place of our tokens. */
export function identityHeaders(caller: VerifiedCall | VerifiedCaller): Record<string, string> {
  const facts: Record<string, string | undefined> = {
    'agent-auth-user': caller.user.id,
    'agent-auth-user-issuer': caller.user.issuer,
    'agent-auth-agent': caller.agent.id,
    'agent-auth-workload': caller.agent.workload,
    'agent-auth-proof': caller.proof,
    'agent-auth-grant': caller.grant.id,
    'agent-auth-operation': 'operation' in caller ? caller.operation : undefined,
  };
  const headers: Record<string, string> = {};
  for (const [name, value] of Object.entries(facts)) if (value !== undefined) headers[name] = headerText(value);
  return headers;
}

/** A process outlives a grant, so it is told only whom it serves. */
export function identityVariables({ user, agent }: VerifiedCaller): Record<string, string> {
  return { AGENT_AUTH_USER: user.id, AGENT_AUTH_USER_ISSUER: user.issuer, AGENT_AUTH_AGENT: agent.id };
}

export const userOf = ({ user }: VerifiedCaller): string => JSON.stringify([user.issuer, user.id]);

/** Whose a session or a process is: one user's through one agent, under whichever grant. */
export function ownerOf({ user, agent }: VerifiedCaller): string {
  const trustDomain = agent.workload?.split('/')[2];
  return JSON.stringify([user.issuer, user.id, trustDomain, agent.id]);
}
