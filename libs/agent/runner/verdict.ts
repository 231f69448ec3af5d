import { z } from 'zod';
import { canonicalJson } from '#protocol/hash';
import { parseStrictJson } from '#protocol/json';
import { cut } from '#protocol/text';
import type { Evidence } from './tool.js';

const MAX_REASONS = 5;
const MAX_REASON_BYTES = 500;

export interface Thresholds {
  /** From 0 to 1; 0.6 by default. */
  readonly minCoverage?: number;
  /** Different sources; 1 by default. */
  readonly minSources?: number;
}

export interface Verdict {
  /** `blocked` if it was not permitted. `abstained` if it failed, or its result cannot be relied on. */
  readonly status: 'done' | 'blocked' | 'abstained';
  /** Only for a step that is done. */
  readonly result?: unknown;
  readonly evidence?: Evidence;
  readonly reasons: readonly string[];
}

const failure = z.object({ ok: z.literal(false), reasons: z.array(z.string()).catch([]) });

const success = z.object({
  ok: z.literal(true, 'must be true or false'),
  result: z.json('is missing, or is no JSON value'),
  evidence: z.object({ coverage: z.number().min(0).max(1), sources: z.array(z.json()) }, 'must be {coverage, sources}'),
});

export function notDone(status: 'blocked' | 'abstained', ...reasons: string[]): Verdict {
  return { status, reasons: reasons.slice(0, MAX_REASONS).map((text) => cut(text.toWellFormed(), MAX_REASON_BYTES)) };
}

/** Nothing that an answer leaves out is filled in for it. */
export function judge(answer: unknown, { minCoverage = 0.6, minSources = 1 }: Thresholds): Verdict {
  const { reasons } = failure.safeParse(answer).data ?? {};
  if (reasons) return notDone('abstained', ...(reasons.length > 0 ? reasons : ['the tool failed, and gave no reason']));
  const { data, error } = success.safeParse(answer);
  if (error) {
    const faults = error.issues.map(({ path, message }) => `${path.join('.') || 'it'}: ${message}`);
    return notDone('abstained', `the answer has the wrong shape (${faults.slice(0, MAX_REASONS).join('; ')})`);
  }
  const { result, evidence } = data;
  const sources = distinctSources(evidence).length;
  const lacks = [
    evidence.coverage < minCoverage && `the coverage is ${evidence.coverage}, and ${minCoverage} is needed`,
    sources < minSources && `it has ${sources} source${sources === 1 ? '' : 's'}, and needs ${minSources}`,
  ].filter((lack) => lack !== false);
  if (lacks.length > 0) return { ...notDone('abstained', ...lacks), evidence };
  return { status: 'done', result, evidence, reasons: [] };
}

/** A source that is named twice counts once, and only text or a structure that is not empty names one. */
export function distinctSources({ sources }: Evidence): string[] {
  const texts = sources.map((source) => {
    if (typeof source === 'string') return source.trim();
    return typeof source === 'object' && Object.keys(source ?? {}).length > 0 ? canonicalJson(source as object) : '';
  });
  return [...new Set(texts)].filter(Boolean);
}

/** Reads what a plugin sent. None of it goes into the error, since it may be anything. */
export function answerIn(bytes: Uint8Array): unknown {
  if (bytes.length === 0) throw new Error('it answered nothing');
  try {
    return parseStrictJson(bytes);
  } catch (error) {
    throw new Error((error as Error).message.replace('the body', 'the answer'), { cause: error });
  }
}
