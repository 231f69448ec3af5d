import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { invalidRequest } from '#protocol/problem';
import { DETAILS, type Selection, sqlOf, WEIGHT } from './selection.js';

export const INTERVALS = ['minute', 'hour', 'day', 'month'] as const;

const MAX_STEPS = 5000;

/** Each has its largest count first, except that layers are in their own order. */
export interface Totals extends Record<'byType' | 'byOutcome' | 'byLayer' | 'byCode', Record<string, number>> {
  readonly total: number;
}

/** `allowed` and `refused` count calls, and `total` all events. */
export interface Step extends Record<'total' | 'allowed' | 'refused', number> {
  readonly time: Date;
}

export interface ResourceUse extends Record<'allowed' | 'refused' | 'users' | 'agents', number> {
  readonly resource: string;
}

type Dimension = 'type' | 'outcome' | 'layer' | 'code';
type Group = Record<Dimension, string | null> & { readonly events: number };

const DECISIONS = `count(*) FILTER (WHERE type = 'call.allowed')::float8 AS allowed,
  coalesce(sum(${WEIGHT}) FILTER (WHERE type = 'call.refused'), 0)::float8 AS refused`;

@Injectable()
export class AuditStatistics {
  constructor(
    private readonly role: Role,
    private readonly database: Database,
  ) {}

  async totals(selection: Selection): Promise<Totals> {
    const { where, values } = sqlOf(this.role, selection);
    const groups = await this.database.query<Group[]>(
      `SELECT type, outcome, layer::text, CASE outcome WHEN 'failure' THEN ${DETAILS} ->> 'code' END AS code,
         sum(${WEIGHT})::float8 AS events
       FROM oaa_audit_records WHERE ${where} GROUP BY 1, 2, 3, 4`,
      values,
    );
    const by = (dimension: Dimension): Record<string, number> => {
      const counts = new Map<string, number>();
      for (const { [dimension]: key, events } of groups)
        if (key !== null) counts.set(key, (counts.get(key) ?? 0) + events);
      return Object.fromEntries([...counts].sort(([a, m], [b, n]) => n - m || a.localeCompare(b)));
    };
    const total = groups.reduce((sum, { events }) => sum + events, 0);
    return { total, byType: by('type'), byOutcome: by('outcome'), byLayer: by('layer'), byCode: by('code') };
  }

  /** Oldest first, in UTC. A step in which nothing happened is left out. */
  async series(selection: Selection, interval: (typeof INTERVALS)[number]): Promise<Step[]> {
    const { where, values, bind } = sqlOf(this.role, selection);
    const steps = await this.database.query<Step[]>(
      `SELECT date_trunc(${bind(interval)}, time, 'UTC') AS time, sum(${WEIGHT})::float8 AS total, ${DECISIONS}
       FROM oaa_audit_records WHERE ${where} GROUP BY 1 ORDER BY 1 LIMIT ${MAX_STEPS + 1}`,
      values,
    );
    if (steps.length <= MAX_STEPS) return steps;
    throw invalidRequest(`interval: that makes over ${MAX_STEPS} steps; choose a longer one, or a shorter period`);
  }

  byResource(selection: Selection): Promise<ResourceUse[]> {
    const { where, values } = sqlOf(this.role, { ...selection, type: 'call.*' });
    return this.database.query(
      `SELECT resource, ${DECISIONS}, count(DISTINCT user_id)::int AS users, count(DISTINCT agent)::int AS agents
       FROM oaa_audit_records WHERE ${where} AND resource IS NOT NULL GROUP BY 1 ORDER BY 1`,
      values,
    );
  }
}
