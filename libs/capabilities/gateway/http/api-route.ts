import type { RouteSettings } from '#config/schema/capabilities/gateway';
import type { Schema } from '../operations/spelling.js';

export const FORM = 'application/x-www-form-urlencoded';

export interface Parameter {
  readonly name: string;
  readonly place: 'path' | 'query' | 'header';
  readonly schema: Schema;
  readonly isRequired?: boolean;
  /** What stands between the items of a list; without one, the name is repeated for each. */
  readonly delimiter?: string;
}

export interface Body {
  readonly schema: Schema;
  /** JSON types, or else {@link FORM} alone. */
  readonly mediaTypes: readonly string[];
  readonly isRequired?: boolean;
}

/** One thing that an HTTP API does, whether the settings or an OpenAPI file told of it. */
export interface ApiRoute {
  readonly name: string;
  readonly title?: string;
  readonly description?: string;
  readonly method: string;
  /** Such as `/orders/{id}`. */
  readonly path: string;
  /** A parameter of the path that is not among them is text. */
  readonly parameters: readonly Parameter[];
  readonly body?: Body;
  /** What the schemas refer to as `#/$defs/…`. */
  readonly definitions?: Schema;
}

export function configuredRoute({ name, method, path, query, body }: RouteSettings): ApiRoute {
  const parameters = Object.entries(query).map(([key, type]): Parameter => ({
    name: key,
    place: 'query',
    schema: { type },
  }));
  const members = Object.entries(body).map(([key, type]) => [key, { type }] as const);
  const schema = { type: 'object', properties: Object.fromEntries(members) };
  return {
    name,
    method,
    path,
    parameters,
    body: members.length > 0 ? { schema, mediaTypes: ['application/json'] } : undefined,
  };
}
