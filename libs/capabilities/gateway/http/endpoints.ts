import type { GatewaySettings } from '#config/schema/capabilities/gateway';
import { StartupError } from '#config/startup-error';
import type { Route } from '#infrastructure/http/route-table';
import { GUARDED } from '../mcp/methods.js';
import { configuredRoute } from './api-route.js';
import { Endpoint } from './endpoint.js';
import { readOpenApi } from './openapi.js';
import { PathTemplate } from './path-template.js';

/**
 * The API's routes, in the order in which they are to be matched. A route of the settings that cannot be used stops the
 * start. One of an OpenAPI file is left out with a warning, since the file was written for other readers too.
 * @param served the routes that the role has of its own
 * @param credentials the headers in which callers send their own, which no route may take as a parameter
 */
export function endpointsOf(
  settings: GatewaySettings,
  served: readonly Route[],
  warn: (message: string) => void,
  credentials: readonly string[] = [],
): Endpoint[] {
  const { routes, openapi, headers } = settings.http;
  const endpoints: Endpoint[] = [];
  const leftOut: Pick<Endpoint, 'method' | 'template'>[] = [];
  const add = (endpoint: Endpoint): void => {
    const { method, template, relayed } = endpoint;
    const { name } = relayed.definition;
    const isServed = ({ method: other, path }: Route): boolean =>
      [method, 'ALL'].includes(other) && path.toLowerCase() === template.pattern.toLowerCase();
    if (served.some(isServed)) throw new Error('the role has a route of its own there');
    if (endpoints.some((other) => other.method === method && other.template.shape === template.shape)) {
      throw new Error('an earlier route has the same method and path');
    }
    if (GUARDED.has(name) || endpoints.some((other) => other.relayed.definition.name === name)) {
      throw new Error(`its name "${name}" stands for another operation`);
    }
    endpoints.push(endpoint);
  };

  for (const route of routes) {
    try {
      add(new Endpoint(configuredRoute(route), settings));
    } catch (error) {
      throw new StartupError(`gateway.http.routes: "${route.name}" cannot be used: ${(error as Error).message}`);
    }
  }
  if (openapi !== undefined) {
    const supplied = [...Object.keys(headers), ...credentials].map((name) => name.toLowerCase());
    const faults = readOpenApi(openapi, supplied).flatMap((described) => {
      const { method, path } = described;
      let template: PathTemplate | undefined;
      try {
        template = new PathTemplate(path);
        add(new Endpoint(described.read(), settings));
        return [];
      } catch (error) {
        if (error instanceof StartupError) throw error;
        if (template) leftOut.push({ method, template });
        return [`${openapi}: ${method} ${path} is left out: ${(error as Error).message}`];
      }
    });
    if (endpoints.length === 0) throw new StartupError([`${openapi} has no operation to offer`, ...faults].join('\n'));
    for (const fault of faults) warn(fault);
  }
  const all = [...endpoints, ...leftOut];
  for (const endpoint of endpoints) {
    const { rank } = endpoint.template;
    endpoint.rivals = all
      .filter(({ method }) => method === endpoint.method)
      .map(({ template }) => template)
      .filter((other) => other.rank.length === rank.length && other.rank < rank);
  }
  return endpoints.sort(
    (a, b) => Number(a.template.rank > b.template.rank) - Number(a.template.rank < b.template.rank),
  );
}
