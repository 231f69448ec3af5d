import type { AuditEvent } from '#protocol/audit-record';
import { canonicalJson, hash } from '#protocol/hash';
import { cut } from '#protocol/text';
import type { Grant } from '../authorization.js';
import { claimsOf } from '../grant.js';
import { buildPolicy } from '../policy-builder.js';
import type { PreparedStep, RunProposal } from './round.js';
import { distinctSources, type Verdict } from './verdict.js';

// Arguments and results may be secrets or prompts, so the record has only their hashes.

const MAX_SOURCES = 20;

export function hashOf(value: unknown): string {
  return hash(canonicalJson(value as object));
}

export function stepStarted(number: number, { name, step }: PreparedStep, grant?: Grant): AuditEvent {
  const details = { step: number, task: name, argsHash: hashOf(step.args ?? {}) };
  return { type: 'step.started', outcome: 'success', ...(grant && { grant: idOf(grant) }), details };
}

export function stepEnded(
  number: number,
  { name }: PreparedStep,
  { status, result, evidence, reasons }: Verdict,
): AuditEvent {
  const sources = evidence && distinctSources(evidence);
  return {
    type: `step.${status}`,
    outcome: status === 'done' ? 'success' : 'failure',
    details: {
      step: number,
      task: name,
      ...(status === 'done' ? { resultHash: hashOf(result) } : { reasons }),
      coverage: evidence?.coverage,
      sourceCount: sources?.length,
      sources: sources?.slice(0, MAX_SOURCES).map((source) => cut(source.toWellFormed(), 200)),
    },
  };
}

export function approvalRequested({ resource, policy, limits }: RunProposal): AuditEvent {
  const details = { resource, policyHash: hash(buildPolicy(...policy)), limits };
  return { type: 'approval.requested', outcome: 'success', details };
}

/** With a reason, it is a failure. */
export function grantEvent(type: string, grant: Grant, reason?: string): AuditEvent {
  const { agent_identity: identity, act } = claimsOf(grant.aoat);
  const details = { resource: grant.resource, limits: grant.limits, reason };
  const outcome = reason === undefined ? 'success' : 'failure';
  return { type, outcome, user: identity.issuedTo, workload: act.sub, grant: identity.id, details };
}

const idOf = ({ aoat }: Grant): string => claimsOf(aoat).agent_identity.id;
