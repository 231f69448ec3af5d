import { z } from 'zod';
import * as formats from '#agent/runner/formats';
import { isMapping } from '#config/names';
import { Placeholders } from '#config/sources/placeholders';
import { readYamlData } from '#config/yaml-data';
import { parseSettings } from '#config/yaml-file';
import { Failure } from '../operator/failure.js';

export const readPlan = (path: string): formats.Step[] => parseSettings(formats.plan, dataIn(path), path);

export const readPolicy = (path: string): formats.RunPolicy => parseSettings(formats.policy, dataIn(path), path);

/** A command's words are never filled in: they may be a script with `${…}` of its own. */
export function readPlugins(path: string): formats.Plugin[] {
  const placeholders = new Placeholders([], process.env);
  const refuse = (reason: string): never => {
    throw new Failure(`${path} ${reason}`);
  };
  const fill = (value: unknown): unknown => {
    if (typeof value === 'string') return placeholders.fill({ key: [], value, source: path }, refuse);
    if (Array.isArray(value)) return value.map(fill);
    if (!isMapping(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([key, of]) => [key, key === 'cmd' ? of : fill(of)]));
  };
  return parseSettings(z.strictObject({ plugins: formats.plugins }), fill(dataIn(path)), path).plugins;
}

/** JSON is YAML too, so a file's name does not matter. */
function dataIn(path: string): unknown {
  const data = readYamlData(path, { refusesWarnings: true });
  if (data === null) throw new Failure(`${path}: it is empty`);
  const exact = (_name: string, value: unknown): unknown => {
    if (typeof value !== 'number' || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
    throw new Failure(`${path}: a number is too large to be read exactly; put it in quotes`);
  };
  return JSON.parse(JSON.stringify(data, exact));
}
