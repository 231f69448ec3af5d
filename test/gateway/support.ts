import { once } from 'node:events';
import { createServer } from 'node:http';
import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client';
import { Client as OlderClient } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport as OlderTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { eventually } from '../support/oaa';
import { OutsideClient, send } from '../support/outside-client';
import { serveDemoWith } from '../support/platform';

export const REVISIONS = ['2025-06-18', '2025-11-25', '2026-07-28'];
export const MODERN = REVISIONS[2];

/** Of the ten that a demo is given. */
const SPARE_PORTS = [0, 6, 7, 8, 9];

const closers = [];
afterEach(() => Promise.all(closers.splice(0).map((close) => close())));

const servers = [];
afterAll(() => servers.forEach((server) => server.close().closeAllConnections()));

/** A server on loopback, until the test file is done. */
export async function listen(handler, port = 0) {
  const server = createServer(handler);
  await once(server.listen(port, '127.0.0.1'), 'listening');
  servers.push(server);
  return Object.assign(server, { url: `http://127.0.0.1:${server.address().port}` });
}

/** The demo's roles, and a resource server for each of `gateways`, which maps its name to its gateway settings. */
export async function serveGateways(gateways) {
  const urls = {};
  const platform = await serveDemoWith((_demo, base) => {
    const roles = Object.entries(gateways).map(([name, gateway], n) => {
      urls[name] = `http://localhost:${base + SPARE_PORTS[n]}`;
      return [`roles.${name}`, { type: 'resource-server', issuer: urls[name], config: { gateway } }];
    });
    return { 'roles.resource-server': undefined, ...Object.fromEntries(roles) };
  });
  const isUp = async (url) => !(await send(`${url}/ready`)).body.waitingFor.includes('authorization-server');
  for (const url of Object.values(urls)) await eventually(() => isUp(url));
  return { ...platform, urls };
}

/** `erase` needs a second factor. */
const ALL_BUT_ERASE = 'package agent\nallow { input.operationType != "erase" }';

export const signIn = (platform, username) => new OutsideClient(platform, username).signIn();

/** A grant of `person` at `resource`, with a `fetch` that proves each request. `grant` may be swapped for another. */
export async function agentOf(person, resource, options = {}) {
  const there = Object.assign(Object.create(person), { urls: { ...person.urls, shop: resource } });
  const agent = {
    resource,
    grant: await there.grant({ policy: ALL_BUT_ERASE, ...options }),
    async headers(target, method, body) {
      return (await there.prepare(agent.grant, target, { method, body })).headers;
    },
    async fetch(url, { method = 'GET', body, headers, ...init } = {}) {
      const all = new Headers(await agent.headers(String(url).slice(resource.length), method, body));
      new Headers(headers).forEach((value, name) => all.set(name, value));
      return fetch(url, { ...init, method, body, headers: all });
    },
    async send(target, { json, body = json && JSON.stringify(json), method = body ? 'POST' : 'GET', headers } = {}) {
      const proved = await agent.headers(target, method, body);
      return send(resource + target, { method, body, headers: { ...proved, ...headers } });
    },
  };
  return agent;
}

/** A client of the 2.x SDK that speaks one revision, or with `auto` the newest that the server does. */
export function clientOf(revision, options = {}) {
  const versions =
    revision === 'auto' || revision === MODERN
      ? { versionNegotiation: { mode: revision === 'auto' ? 'auto' : { pin: revision } } }
      : { supportedProtocolVersions: [revision] };
  return new Client({ name: 'test', version: '1' }, { ...versions, ...options });
}

export const olderClient = (options = {}) => new OlderClient({ name: 'test', version: '1' }, options);

/** Connects a client of either SDK until the test is done, by default through `agent`. */
export async function connect(client, agent, transport?) {
  const Transport = client instanceof OlderClient ? OlderTransport : StreamableHTTPClientTransport;
  await client.connect(transport ?? new Transport(new URL(`${agent.resource}/mcp`), { fetch: agent.fetch }));
  closers.push(() => client.close());
  return client;
}

export const catalogueOf = async (resource) => (await send(`${resource}/peer/v1/catalogue`)).body;

export const textOf = (result) => result.content[0].text;
