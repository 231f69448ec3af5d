import type { z } from 'zod';
import { Placeholders } from './sources/placeholders.js';
import type { Variables } from './sources/property.js';
import { StartupError } from './startup-error.js';
import { readYamlData } from './yaml-data.js';

/**
 * Reads an app's own YAML file with every scalar left as the text that was typed, and fills
 * in `${NAME}` and `${NAME:default}`. A setting whose value is empty counts as left out.
 */
export function readYamlFile(path: string, variables: Variables): unknown {
  const placeholders = new Placeholders([], variables);
  const refuse = (reason: string): never => {
    throw new StartupError(`${path} ${reason}`);
  };
  const fill = (value: unknown): unknown => {
    if (typeof value === 'string') return placeholders.fill({ key: [], value, source: path }, refuse);
    if (Array.isArray(value)) return value.map(fill);
    if (typeof value !== 'object' || value === null) return undefined;
    return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, fill(member)]));
  };
  return fill(readYamlData(path, { schema: 'failsafe' }));
}

export function parseSettings<T>(schema: z.ZodType<T>, value: unknown, file: string): T {
  const result = schema.safeParse(value, { error: (issue) => (issue.input === undefined ? 'is required' : undefined) });
  if (result.success) return result.data;
  throw new StartupError(
    result.error.issues
      .map(({ path, message }) => [file, path.join('.'), message].filter(Boolean).join(': '))
      .join('\n'),
  );
}
