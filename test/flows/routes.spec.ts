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
import { ANYTHING, basic, OutsideClient, send } from '../support/outside-client';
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

// test/generated sends every route bad input.
test.each(ROLE_TYPES)('no kind of route of the %s answers bad credentials with a 5xx', async (name) => {
  const { issuer } = roles.find((role) => role.name === name);
  const kinds = new Map(routesOf(name).map((route) => [`${route.method} ${route.access}`, route]));
  for (const { method, path } of kinds.values()) {
    for (const authorization of ['', 'Bearer a.b.c', 'Basic !', basic('demo-script', 'demo-script-secret')]) {
      const request = { method: method === 'ALL' ? 'POST' : method, headers: { authorization } };
      const { status } = await send(issuer + path.replace(/:\w+/, 'x'), request);
      expect(`${method} ${path} ${status}`).not.toMatch(/ 5\d\d$/);
    }
  }
});
