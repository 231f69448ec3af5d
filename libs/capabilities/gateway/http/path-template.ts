import { match, type MatchFunction, stringify, type Token, TokenData } from 'path-to-regexp';
import { invalidRequest } from '#protocol/problem';
import { disguiseIn, folded } from '../operations/spelling.js';

const PARAMETER = /\{([^{}/]+)\}/g;

/** What is left of a decoded segment at a server that drops `;` parameters, outer space and last dots. */
export const trimmed = (segment: string): string =>
  segment
    .replace(/;.*/s, '')
    .replace(/(?<![\s.])[\s.]+$/, '')
    .trimStart();

/** A path such as `/orders/{id}`. */
export class PathTemplate {
  readonly names: readonly string[];
  /** As the route table spells it. */
  readonly pattern: string;
  /** Templates with the same shape match the same paths. */
  readonly shape: string;
  /** Sorts fixed segments ahead of partly fixed ones, and those ahead of bare parameters. */
  readonly rank: string;
  private readonly matches: MatchFunction<Record<string, string>>;
  private readonly matchesLoosely: MatchFunction<object>;

  /** It throws if the template cannot be used. */
  constructor(private readonly template: string) {
    const sample = template.replace(PARAMETER, 'x');
    if (!/^\/[\w\-.~!$&'()+,;=:@%/]*$/.test(sample) || disguiseIn(sample) || /\/\/|\/:|\}\{/.test(template)) {
      throw new Error('its path must look like /orders/{id}');
    }
    const parts = template.split(PARAMETER);
    this.names = parts.filter((_part, n) => n % 2 === 1);
    const tokens = parts.map((part, n): Token =>
      n % 2 ? { type: 'param', name: part } : { type: 'text', value: part },
    );
    this.pattern = stringify(new TokenData(tokens.filter((_token, n) => parts[n] !== '')));
    this.matches = match(this.pattern, { sensitive: true, trailing: false, decode: false });
    this.matchesLoosely = match(`${this.pattern.replace(/\/$/, '')}{.*format}`, { decode: false });
    this.shape = template.replace(PARAMETER, '{}').toLowerCase();
    this.rank = this.shape
      .replace(/(?<=.)\/$/, '')
      .replace(/[^/]+/g, (segment) => (segment === '{}' ? 'c' : segment.includes('{}') ? 'b' : 'a'));
  }

  /** Whether a server could take a path for this one, if it decodes, trims, ignores case or reads `.json` as a format. */
  resembles(path: string): boolean {
    const decoded = folded(decodeURIComponent(path));
    const tidied = decoded.split('/').map(trimmed).join('/');
    return [path, decoded, tidied, encodeURI(tidied)].some((reading) => this.matchesLoosely(reading) !== false);
  }

  /** The decoded parameters of a path that is spelled in the one way that this template allows. */
  read(path: string): Record<string, string> {
    const disguise = /%2f/i.test(path) ? 'an encoded slash' : disguiseIn(path);
    if (disguise) throw invalidRequest(`the path must not hold ${disguise}`);
    const found = this.matches(path);
    if (!found) throw invalidRequest(`the path must be spelled exactly as ${this.template}`);
    try {
      return Object.fromEntries(Object.entries(found.params).map(([name, text]) => [name, decodeURIComponent(text)]));
    } catch {
      throw invalidRequest('the path is not validly percent-encoded');
    }
  }

  fill(textOf: (name: string) => string): string {
    return this.template.replace(PARAMETER, (_whole, name: string) => textOf(name));
  }
}
