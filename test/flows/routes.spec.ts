import { Controller, Get, Module, Post, Req } from '@nestjs/common';
import { AgentRoute, Call } from 'open-agent-auth';
import { z } from 'zod';
import { ROLE_TYPES } from '#config/composition';
import { loadConfig } from '#config/load';
import { RouteTable } from '#infrastructure/http/route-table';
import { startPlatform } from '#roles/platform';
import { managementLines, metricLines, routeLines, startOptionalRoles } from '../compatibility/present/running';
import { expectRecorded } from '../compatibility/record';
import { createDatabase } from '../support/database';
import { demoUrls, demoVariables } from '../support/demo';
import { eventually, projectFile, scratch } from '../support/oaa';
import { ANYTHING, basic, operatorToken, OutsideClient, send } from '../support/outside-client';
import { freePortBase } from '../support/ports.mjs';

const NOTE = { name: 'read_note', arguments: z.object({ id: z.coerce.number(), format: z.string().default('text') }) };

@Controller()
class Notes {
  @Post('notes/:id')
  @AgentRoute(NOTE)
  read(@Call() call, @Req() { params, query, body }) {
    return { call, params, query, body };
  }
}

@Controller()
class Forgetful {
  @Get('secrets')
  secrets() {}
}

async function start(controller, only) {
  const urls = demoUrls(await freePortBase());
  const config = loadConfig(projectFile('config/demo.yml'), demoVariables(urls));
  const infrastructures = { ...config.infrastructures, dataDir: scratch(), database: { url: await createDatabase() } };
  @Module({ controllers: [controller] })
  class App {}
  const roles = config.roles.filter(({ type }) => !only || type === only);
  return {
    urls,
    roles,
    platform: await startPlatform({ ...config, infrastructures, roles }, { 'resource-server': { module: App } }),
  };
}

let urls, roles, platform;
beforeAll(async () => {
  ({ urls, roles, platform } = await start(Notes));
  await eventually(async () => (await send(`${urls.shop}/ready`)).status === 200);
});
afterAll(() => platform.stop());

const routesOf = (name) => platform.apps.get(name).get(RouteTable).list();

test('every route of every role, with who may call it and what it takes, is as recorded', async () => {
  const optional = await startOptionalRoles(urls);
  try {
    const apps = new Map([...platform.apps, ...optional.apps]);
    expectRecorded({
      routes: routeLines(apps).filter((line) => !line.includes('/notes/')),
      'management-api': await managementLines(apps),
      metrics: metricLines(apps),
    });
  } finally {
    await optional.stop();
  }
});

test('a role with a route that declares nothing does not start', async () => {
  await expect(start(Forgetful, 'resource-server')).rejects.toThrow(
    'GET /secrets of the role "resource-server" does not declare',
  );
});

test('a handler gets the verified caller, and finds the checked arguments wherever it looks', async () => {
  const alice = await new OutsideClient(urls).signIn();
  const grant = await alice.grant({ policy: ANYTHING, limits: { max_uses: 5 } });
  const { body } = await alice.call(grant, '/notes/7?unchecked=1', { json: { also: 'unchecked' } });
  const checked = { id: 7, format: 'text' };
  expect([body.call.arguments, body.params, body.query, body.body]).toEqual(Array(4).fill(checked));
  expect(body.call).toMatchObject({
    operation: 'read_note',
    user: { id: 'alice', issuer: urls.server },
    agent: { id: 'demo-script', workload: grant.id },
    grant: { id: expect.stringMatching(/^urn:uuid:/), limits: { max_uses: 5 } },
  });
});

test.each(ROLE_TYPES)('no route of the %s answers bad input with a 5xx or a stack trace', async (name) => {
  const bodies = [
    ['application/json', '{'],
    ['application/json', 'null'],
    ['application/json', '[]'],
    ['application/json', `${'['.repeat(5000)}${']'.repeat(5000)}`],
    [
      'application/json',
      '{"workloadId":"\\u0000","policyId":{},"rego":"\\ud800","publicKey":[],"software_statement":{},"input":1}',
    ],
    ['application/json; charset=nonsense', '{}'],
    ['application/x-www-form-urlencoded', 'client_id=%00&request=a.b.c&grant_type=authorization_code&code=%ff&a=1&a=2'],
    ['text/plain', 'hello'],
    ['application/json', `"${'x'.repeat(1_100_000)}"`],
  ];
  const credentials = [
    '',
    'Bearer a.b.c',
    'Basic !',
    basic('demo-script', 'demo-script-secret'),
    await operatorToken(urls),
  ];
  const queries = [
    '',
    '?client_id=%00&state=%ff&policyId=a&policyId=b&request_uri=urn:ietf:params:oauth:request_uri:%00&id_token_hint=a.b.c',
  ];
  const faults = [];
  const { issuer } = roles.find((role) => role.name === name);
  for (const { method, path, access } of routesOf(name)) {
    // Only an operator gets as far as a management route's input.
    const callers = String(access) === 'operator' ? credentials.slice(-1) : credentials;
    const hasBody = ['POST', 'PUT', 'PATCH', 'ALL'].includes(method);
    const attempts = hasBody
      ? bodies.map(([type, body]) => ({
          url: path.replace(/:\w+/, 'x'),
          method: method === 'ALL' ? 'POST' : method,
          type,
          body,
        }))
      : ['%00', '%ff', 'x'].flatMap((value) =>
          queries.map((query) => ({ url: path.replace(/:\w+/, value) + query, method })),
        );
    for (const { url, type, ...request } of attempts) {
      for (const authorization of request.body?.length > 1e6 ? [''] : callers) {
        const headers = { authorization, ...(type && { 'content-type': type }) };
        const response = await fetch(issuer + url, { ...request, headers, redirect: 'manual' });
        const text = await response.text();
        if (response.status >= 500 || /node_modules|\n\s+at /.test(text))
          faults.push(`${name} ${request.method} ${url} ${response.status}`);
      }
    }
  }
  expect([...new Set(faults)]).toEqual([]);
});
