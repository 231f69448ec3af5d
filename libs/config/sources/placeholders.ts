import { relaxed } from '../names.js';
import { StartupError } from '../startup-error.js';
import { MAX_CHARACTERS, MAX_DEPTH, type Property, splitKey, type Variables } from './property.js';

const MAX_LENGTH = 256 * 1024;

class Unresolved extends Error {}

/** Fills in `${NAME}` and `${NAME:default}`, where the name is that of a variable or of another property. */
export class Placeholders {
  private readonly properties: ReadonlyMap<string, Property>;
  private readonly args: ReadonlyMap<string, Property>;
  private readonly variables: ReadonlyMap<string, string | undefined>;
  private readonly filled = new Map<Property, string>();
  private characters = 0;

  constructor(properties: readonly Property[], variables: Variables, args: readonly Property[] = []) {
    this.properties = new Map(properties.map((property) => [idOf(property.key), property]));
    this.args = new Map(args.map((property) => [idOf(property.key), property]));
    this.variables = new Map(Object.entries(variables));
  }

  /** The property's text; nothing if that is empty, or if `refuse` has been told why there is none. */
  fill(property: Property, refuse: (reason: string) => void): string | undefined {
    try {
      return this.valueOf(property, []) || undefined;
    } catch (error) {
      if (!(error instanceof Unresolved)) throw error;
      refuse(error.message);
      return undefined;
    }
  }

  private valueOf(property: Property, trail: readonly Property[]): string {
    if (property.fault)
      throw new Unresolved(trail.length > 0 ? `uses a property that ${property.fault}` : property.fault);
    if (typeof property.value !== 'string') return '';
    if (property.literal) return property.value;
    if (trail.includes(property)) {
      const circle = [...trail.slice(trail.indexOf(property)), property].map(({ key }) => key.join('.'));
      throw new Unresolved(`has placeholders that go in a circle: ${circle.join(' -> ')}`);
    }
    const text = this.filled.get(property) ?? this.expand(property.value, [...trail, property], trail.length);
    this.filled.set(property, text);
    return text;
  }

  private expand(text: string, trail: readonly Property[], depth: number): string {
    if (depth > MAX_DEPTH) throw new Unresolved('has placeholders that are nested too deeply');
    let [result, from] = ['', 0];
    for (let start; (start = text.indexOf('${', from)) >= 0;) {
      const { colon, end } = partsOf(text, start);
      if (end === undefined) break;
      const isEscaped = text[start - 1] === '\\';
      result += text.slice(from, isEscaped ? start - 1 : start);
      from = end + 1;
      const name = isEscaped ? '' : this.expand(text.slice(start + 2, colon ?? end), trail, depth + 1);
      const value = /^[\w.[\]-]+$/.test(name) ? this.lookUp(name, trail) : text.slice(start, from);
      if ((this.characters += value?.length ?? 0) > MAX_CHARACTERS)
        throw new StartupError(
          `${trail[0]?.source ?? ''} has placeholders that fill in over ${MAX_CHARACTERS} characters`,
        );
      if (value !== undefined) result += value;
      else if (colon !== undefined) result += this.expand(text.slice(colon + 1, end), trail, depth + 1);
      else {
        // A name that was itself filled in may hold the value of something secret.
        const shown = text.startsWith(name, start + 2) ? `\${${name}}` : 'a placeholder';
        throw new Unresolved(`uses ${shown}, which is not set; set it, or give a default as in \${NAME:default}`);
      }
      if (result.length > MAX_LENGTH)
        throw new Unresolved(`is too long once its placeholders are filled in: the limit is ${MAX_LENGTH} characters`);
    }
    return result + text.slice(from);
  }

  private lookUp(name: string, trail: readonly Property[]): string | undefined {
    const key = splitKey(name);
    const argument = this.args.get(idOf(key));
    if (argument) return this.valueOf(argument, trail);
    const upper = key.join('_').toUpperCase();
    const variable = [name, upper.replaceAll('-', '_'), upper.replaceAll('-', '')]
      .map((candidate) => this.variables.get(candidate))
      .find((value) => value !== undefined);
    const property = this.properties.get(idOf(key));
    // `client-id: ${CLIENT_ID:x}` at the top of a file means the variable, and not itself.
    const isMeant = property && (/[a-z]/.test(name) || property.key.join('.') === name);
    return variable ?? (isMeant ? this.valueOf(property, trail) : undefined);
  }
}

const idOf = (key: readonly string[]): string => relaxed(key.join('.'));

/** The closing brace of the placeholder at `start`, and the first colon that is its own. */
function partsOf(text: string, start: number): { colon?: number; end?: number } {
  let colon: number | undefined;
  for (let at = start + 2, open = 1; at < text.length; at++) {
    if (text[at] === '{') open++;
    else if (text[at] === ':' && open === 1) colon ??= at;
    else if (text[at] === '}' && --open === 0) return { colon, end: at };
  }
  return {};
}
