// What only a running platform can tell. `apps` holds each role's Nest application, by the role's name.
import { loadConfig } from '#config/load';
import { Role } from '#config/role';
import { RouteTable } from '#infrastructure/http/route-table';
import { Metrics } from '#infrastructure/monitoring/metrics';
import { startPlatform } from '#roles/platform';
import { createDatabase } from '../../support/database';
import { demoUrls, demoVariables } from '../../support/demo';
import { projectFile, scratch } from '../../support/oaa';
import { send } from '../../support/outside-client';
import { freePortBase } from '../../support/ports.mjs';
import { samlIdp } from '../../support/saml-idp';

/** @param urls of a running demo, whose roles are their peers */
export async function startOptionalRoles(urls) {
  const { server, shop } = demoUrls(await freePortBase());
  const config = loadConfig(projectFile('test/compatibility/present/optional-roles.yml'), {
    ...demoVariables(urls),
    SERVER: server,
    RESOURCE: shop,
    SAML_METADATA: samlIdp({ folder: scratch() }).metadataFile,
    OPEN_AGENT_AUTH_INFRASTRUCTURES_DATA_DIR: scratch(),
    OPEN_AGENT_AUTH_INFRASTRUCTURES_DATABASE_URL: await createDatabase(),
  });
  return startPlatform(config);
}

/** Callers never see a parameter's name. */
const unnamed = (path) => path.replace(/:\w+/g, '{}');

export function routeLines(apps) {
  return [...apps].flatMap(([name, app]) =>
    app
      .get(RouteTable)
      .list()
      .flatMap(({ method, path, access }) => access.map((caller) => `${name} ${unnamed(path)} ${method}: ${caller}`)),
  );
}

function* inputLines(name, schema) {
  for (const each of schema.anyOf ?? schema.oneOf ?? []) yield* inputLines(name, each);
  for (const type of [schema.type ?? (schema.anyOf || schema.oneOf ? [] : 'any')].flat()) yield `${name}: ${type}`;
  if (schema.default !== undefined) yield `${name}: by default ${JSON.stringify(schema.default)}`;
  for (const choice of schema.enum ?? []) yield `${name}: may be ${choice}`;
  if (schema.items) yield* inputLines(`${name}[]`, schema.items);
  for (const [key, member] of Object.entries(schema.properties ?? {})) yield* inputLines(`${name}.${key}`, member);
}

/** All that an action must be given is on its first line, so that a new demand counts as a change. */
function* actionLines(route, { operationId, parameters, requestBody, 'x-needs': permission }) {
  const query = parameters.filter((parameter) => parameter.in === 'query');
  const { properties = {}, required = [] } = requestBody?.content['application/json'].schema ?? {};
  const needed = [...query.filter((each) => each.required).map(({ name }) => name), ...required].sort();
  yield `${operationId} is ${route}, under the permission ${permission}${needed.map((name) => `, needs ${name}`).join('')}`;
  for (const { name, schema } of query) yield* inputLines(`${operationId} ?${name}`, schema);
  for (const [name, schema] of Object.entries(properties)) yield* inputLines(`${operationId} ${name}`, schema);
}

export async function managementLines(apps) {
  const lines = [];
  for (const app of apps.values()) {
    const { paths } = (await send(`${app.get(Role).issuer}/api/v1/openapi.json`)).body;
    for (const [path, methods] of Object.entries(paths)) {
      for (const [method, action] of Object.entries(methods))
        lines.push(...actionLines(`${method.toUpperCase()} ${path}`, action));
    }
  }
  return lines;
}

/** The process's own metrics are prom-client's. */
export function metricLines(apps) {
  return [...apps.values()]
    .flatMap((app) => app.get(Metrics).registry.getMetricsAsArray())
    .filter(({ name }) => name.startsWith('oaa_'))
    .flatMap(({ name, type, labelNames }) => [
      `${name}: ${type}`,
      ...labelNames.map((label) => `${name}: by ${label}`),
    ]);
}
