import { Body, Controller, Get, Global, ImATeapotException, Module, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { CurrentUser, OpenAgentAuthModule, Public } from 'open-agent-auth';
import { DataSource } from 'typeorm';
import { createDatabase } from '../support/database';
import { scratch } from '../support/oaa';
import { send } from '../support/outside-client';
import { serveDemoWith } from '../support/platform';
import { Visitor } from '../support/visitor';

@Controller()
class HostController {
  @Get(['me', 'open/me'])
  me(@CurrentUser() user) {
    return { id: user?.id ?? null };
  }

  @Post('open/echo')
  echo(@Body() body) {
    return body;
  }

  @Get('teapot')
  @Public()
  teapot() {
    throw new ImATeapotException();
  }

  @Get(['health', 'api/v1/keys', 'api/v1/openapi.json'])
  @Public()
  health() {
    return { mine: true };
  }
}

/** As an app that uses TypeORM itself would have. */
@Global()
@Module({ providers: [{ provide: DataSource, useValue: { the: "app's own" } }], exports: [DataSource] })
class HostDatabase {}

let platform, config;
beforeAll(async () => {
  platform = await serveDemoWith(() => ({ 'roles.agent.enabled': false }));
  const peers = {
    'agent-user-idp': platform.agentUserIdp,
    'agent-idp': platform.agentIdp,
    'authorization-server': platform.server,
  };
  config = {
    infrastructures: { dataDir: scratch(), database: { url: await createDatabase() } },
    monitoring: { logging: { level: 'silent' } },
    capabilities: {
      oauth2Client: { callback: { autoRegister: true }, authentication: { excludePaths: ['/**/open/**'] } },
    },
    roles: { 'my-agent': { issuer: platform.agent } },
    peers: Object.fromEntries(Object.entries(peers).map(([name, issuer]) => [name, { issuer }])),
  };
});

async function create(auth, controller = HostController) {
  @Module({ imports: [HostDatabase, auth], controllers: [controller] })
  class Host {}
  return NestFactory.create(Host, { logger: false, abortOnError: false });
}

test.each(['', '/api'])(
  "an agent role lives beside the app's own routes, errors and database, under the prefix %j",
  async (prefix) => {
    const app = await create(OpenAgentAuthModule.forRoot({ config }));
    await app.setGlobalPrefix(prefix).listen(platform.base + 1, '127.0.0.1');
    const url = platform.agent + prefix;
    try {
      const page = await new Visitor().visitAs('alice', `${url}/me`);
      expect([page.url.href, page.html]).toEqual([`${url}/me`, '{"id":"alice"}']);
      expect((await send(`${url}/open/me`)).body).toEqual({ id: null });
      for (const headers of [{}, { 'workload-proof-token': 'stray' }]) {
        expect((await send(`${url}/open/echo`, { json: { a: 1 }, headers })).body).toEqual({ a: 1 });
      }
      expect((await send(`${url}/teapot`)).body).toMatchObject({ statusCode: 418 });
      expect((await send(`${url}/nowhere`)).body).toMatchObject({ statusCode: 404 });
      for (const path of ['/health', '/api/v1/keys', '/api/v1/openapi.json']) {
        expect((await send(url + path)).body).toEqual({ mine: true });
      }
      expect((await send(`${platform.agent}/api/v1/keys`)).status).toBe(prefix ? 401 : 200);
      expect((await send(`${platform.agent}/.well-known/jwks.json`)).body.keys).toHaveLength(1);
      expect(app.get(DataSource)).toEqual({ the: "app's own" });
    } finally {
      await app.close();
    }
  },
);

test.each([
  [
    'several roles',
    () =>
      OpenAgentAuthModule.forRoot({
        config: { ...config, roles: { ...config.roles, 'as-user-idp': { issuer: platform.asUserIdp } } },
      }),
    /set the option "role"/,
  ],
  [
    'another type than announced',
    () => OpenAgentAuthModule.forRootAsync({ type: 'agent-idp', useFactory: () => ({ config }) }),
    /was told of/,
  ],
  ['users for a role without them', () => OpenAgentAuthModule.forRoot({ config, users: {} }), /user-authentication/],
])('names the cause for %s', async (_name, auth, message) => {
  await expect(async () => create(await auth())).rejects.toThrow(message);
});

test("a route that one of the role's would hide stops the start, whatever its parameter is called", async () => {
  @Controller()
  class Assets {
    @Get('oaa-assets/:file')
    file() {}
  }
  const app = await create(OpenAgentAuthModule.forRoot({ config }), Assets);
  await expect(app.init()).rejects.toThrow('has two routes at GET /oaa-assets/:name');
  await app.close();
});
