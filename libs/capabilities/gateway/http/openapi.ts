import { z } from 'zod';
import { isMapping } from '#config/names';
import { API_METHODS } from '#config/schema/capabilities/gateway';
import { IDENTITY_HEADERS } from '#config/schema/capabilities/gateway';
import { StartupError } from '#config/startup-error';
import { readYamlData } from '#config/yaml-data';
import { parse } from '#protocol/problem';
import { shown } from '../operations/spelling.js';
import { type ApiRoute, type Body, FORM, type Parameter } from './api-route.js';
import { OpenApiDocument, SchemaConverter } from './openapi-schemas.js';

/** Headers that carry credentials, name the caller, or steer a proxy or a router. No caller may set one. */
const OWN_HEADERS =
  /^(accept|authorization|agent-.*|workload-.*|dpop|signature(-input)?|cookie|host|content-.*|connection|keep-alive|te|trailer|transfer-encoding|upgrade|expect|proxy-.*|forwarded|x-forwarded-.*|x-real-ip|x-request-id|x-(original|rewrite)-.*|x-(http-)?method(-override)?)$/;

const DELIMITERS = new Map(Object.entries({ simple: ',', form: ',', spaceDelimited: ' ', pipeDelimited: '|' }));

const text = z.union([z.string(), z.number().transform(String)]).nullish();
const pathItem = z.looseObject({ parameters: z.array(z.unknown()).nullish() });
const operationObject = pathItem.extend({ operationId: text, summary: text, description: text });
const parameterObject = z.looseObject({
  name: z.string(),
  in: z.enum(['path', 'query', 'header', 'cookie']),
  required: z.boolean().optional(),
  style: z.string().optional(),
  explode: z.boolean().optional(),
});
const bodyObject = z.object({
  required: z.boolean().optional(),
  content: z.record(z.string(), z.looseObject({}).nullable()),
});

/** An operation of the file. `read` throws a plain error if it is of a kind that the gateway cannot check. */
export interface DescribedRoute {
  readonly method: string;
  readonly path: string;
  read(): ApiRoute;
}

/** @param supplied the headers that the gateway sends of its own accord, in lower case */
export function readOpenApi(file: string, supplied: readonly string[]): DescribedRoute[] {
  const content = contentOf(file);
  const document = new OpenApiDocument(file, content);
  return Object.entries(isMapping(content.paths) ? content.paths : {}).flatMap(([path, given]) => {
    if (path.startsWith('x-')) return [];
    const item = shaped(document, pathItem, given ?? {}, path);
    return API_METHODS.filter((method) => item[method.toLowerCase()] !== undefined).map((method) => {
      const label = `${method} ${path}`;
      const operation = shaped(document, operationObject, item[method.toLowerCase()], label);
      const read = (): ApiRoute => {
        const schemas = new SchemaConverter(document);
        const declared = [...(item.parameters ?? []), ...(operation.parameters ?? [])].map((each) =>
          shaped(document, parameterObject, each, `${label}: a parameter`),
        );
        // An operation's own parameter takes the place of its path's.
        const parameters = [...new Map(declared.map((each) => [`${each.in} ${each.name}`, each])).values()];
        const hasBody = operation.requestBody !== undefined && method !== 'GET';
        return {
          name: operation.operationId || label,
          title: operation.summary?.trim(),
          description: operation.description ?? undefined,
          method,
          path,
          parameters: parameters.flatMap((each) => parameterOf(each, schemas, supplied) ?? []),
          body: hasBody
            ? bodyOf(shaped(document, bodyObject, operation.requestBody, `${label}: requestBody`), schemas)
            : undefined,
          definitions: schemas.definitions,
        };
      };
      return { method, path, read };
    });
  });
}

function contentOf(file: string): Record<string, unknown> {
  const content = readYamlData(file);
  // Without quotes, YAML reads 3.0 as the number 3.
  if (isMapping(content) && /^3(\.[01](\.\d+)?)?$/.test(String(content.openapi))) return content;
  const advice =
    isMapping(content) && 'swagger' in content ? 'convert it from Swagger 2' : 'its "openapi" must name that version';
  throw new StartupError(`${file} is not an OpenAPI 3.0 or 3.1 description; ${advice}`);
}

function shaped<T>(document: OpenApiDocument, schema: z.ZodType<T>, value: unknown, place: string): T {
  return parse(schema, document.follow(value), (detail) => new StartupError(`${document.file}: ${place}: ${detail}`));
}

/** Nothing for a parameter that callers cannot be let to give. */
function parameterOf(
  given: z.output<typeof parameterObject>,
  schemas: SchemaConverter,
  supplied: readonly string[],
): Parameter | undefined {
  const { name, in: place, required: isRequired, style = place === 'query' ? 'form' : 'simple' } = given;
  const header = name.toLowerCase();
  // CGI and its heirs read `_`, `.` or any other mark in a header's name as `-`.
  const isOwn = OWN_HEADERS.test(header.replace(/[\W_]/g, '-')) || IDENTITY_HEADERS.test(header);
  if (place === 'header' && (isOwn || supplied.includes(header))) return undefined;
  if (place === 'cookie' && supplied.includes('cookie')) return undefined;
  if (place === 'cookie' || !DELIMITERS.has(style) || given.content !== undefined) {
    if (isRequired || place === 'path')
      throw new Error(`its parameter ${shown(name)} is a cookie or has a style that is not read`);
    return undefined;
  }
  const isRepeated = place === 'query' && (given.explode ?? style === 'form');
  return {
    name,
    place,
    isRequired,
    schema: schemas.convert(given.schema),
    delimiter: isRepeated ? undefined : DELIMITERS.get(style),
  };
}

function bodyOf({ required: isRequired, content }: z.output<typeof bodyObject>, schemas: SchemaConverter): Body {
  const offered = Object.entries(content).map(([type, media]) => ({
    type: type === '*/*' ? 'application/json' : type.replace(/(?<!\s)\s*;.*/, '').toLowerCase(),
    schema: media?.schema,
  }));
  const json = offered.filter(({ type }) => /^application\/([\w.-]+\+)?json$/.test(type));
  const chosen =
    json.find(({ type }) => type === 'application/json') ?? json[0] ?? offered.find(({ type }) => type === FORM);
  if (!chosen) throw new Error('its body is neither JSON nor a URL-encoded form');
  const alike = json.filter(({ schema }) => JSON.stringify(schema) === JSON.stringify(chosen.schema));
  return {
    isRequired,
    schema: schemas.convert(chosen.schema),
    mediaTypes: [...new Set([chosen, ...alike].map(({ type }) => type))],
  };
}
