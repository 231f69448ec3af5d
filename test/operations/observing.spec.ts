import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { parse, stringify } from 'yaml';
import { createDatabase, query } from '../support/database';
import { demoUrls, demoVariables } from '../support/demo';
import { eventually, oaa, scratchFile } from '../support/oaa';
import { basic, OutsideClient, send } from '../support/outside-client';
import { freePortBase } from '../support/ports.mjs';
import { demoText, linesOf } from './support';

const urls = demoUrls(await freePortBase());
const databaseUrl = await createDatabase();
const PING = { json: { jsonrpc: '2.0', id: 1, method: 'ping' } };
const authorization = basic('demo-script', 'demo-script-secret');
const TRACE = '12'.repeat(16);

const spans = [];
const collector = createServer(async (request, response) => {
  for (const { resource, scopeSpans } of request.url === '/v1/traces' ? (await json(request)).resourceSpans : []) {
    const service = resource.attributes.find(({ key }) => key === 'service.name').value.stringValue;
    spans.push(...scopeSpans.flatMap((scope) => scope.spans.map((span) => ({ ...span, service }))));
  }
  response.end('{}');
});

let roles, grant;
beforeAll(async () => {
  await once(collector.listen(0, '127.0.0.1'), 'listening');
  const file = parse(demoText);
  const endpoint = `http://127.0.0.1:${collector.address().port}`;
  file['open-agent-auth'].monitoring = { tracing: { enabled: true, endpoint } };
  file['open-agent-auth'].roles['agent-idp']['instance-id'] = 'idp-1';
  // Spans wait for longer than the test lasts, so that only the stop can send them.
  const env = { ...demoVariables(urls), OTEL_BSP_SCHEDULE_DELAY: '600000' };
  roles = oaa(['serve', '--config', scratchFile('roles.yml', stringify(file)), '--database-url', databaseUrl], env, {
    fresh: true,
  });
  await roles.printed('is listening');
  await eventually(async () => (await send(`${urls.shop}/ready`)).status === 200);

  const alice = await new OutsideClient(urls).signIn();
  grant = await alice.grant();
  const call = await alice.prepare(grant, '/mcp', PING);
  expect([(await send(call.url, call)).status, (await send(call.url, call)).status]).toEqual([200, 401]);

  const headers = { authorization, traceparent: `00-${TRACE}-${'34'.repeat(8)}-01`, 'x-request-id': 'revoking' };
  await send(`${urls.agentIdp}/api/v1/workloads/revoke`, { json: { workloadId: grant.id }, headers });
});
afterAll(() => collector.close());

test('/health names each component', async () => {
  const UP = { status: 'UP' };
  expect(await send(`${urls.shop}/health`)).toMatchObject({
    status: 200,
    body: { ...UP, components: { database: UP, 'authorization-server': UP } },
  });
});

test("/metrics has the role's own requests, by pattern, and the process", async () => {
  await send(`${urls.server}/no/such/path`);
  const { body, headers } = await send(`${urls.server}/metrics`);
  expect(headers.get('content-type')).toContain('version=0.0.4');
  expect(body).toMatch(/^oaa_http_request_duration_seconds_count.*route="\/oauth2\/consent\/:uid",status="200".* 1$/m);
  expect(body).toMatch(/route="unmatched",status="404"/);
  expect(body).toMatch(/^process_cpu_seconds_total\{role="authorization-server"\}/m);
  expect(body).not.toMatch(/no\/such|route="\/mcp"/);
});

test('/metrics counts decisions by outcome, layer and code', async () => {
  const lines = (await send(`${urls.shop}/metrics`)).body.split('\n');
  expect(lines.filter((line) => line.startsWith('oaa_decisions_total'))).toEqual([
    'oaa_decisions_total{outcome="allowed",layer="none",code="none",role="resource-server"} 1',
    'oaa_decisions_total{outcome="refused",layer="2",code="wpt_replayed",role="resource-server"} 1',
  ]);
  expect(lines).toContainEqual(expect.stringMatching(/^oaa_decision_duration_seconds_count.*outcome="allowed".* 1$/));
});

test('a request id is echoed if it is well formed, and made otherwise', async () => {
  const idFor = async (given) =>
    (await send(`${urls.agent}/live`, { headers: given && { 'x-request-id': given } })).headers.get('x-request-id');
  expect(await idFor('abc-123')).toBe('abc-123');
  for (const given of [undefined, 'two words', 'x'.repeat(200)]) expect(await idFor(given)).toMatch(/^[\da-f-]{36}$/);
});

test('each line logged during a request has its ids', async () => {
  await query(databaseUrl, 'ALTER TABLE oaa_workloads RENAME TO away');
  const headers = { authorization, 'x-request-id': 'failing' };
  await send(`${urls.agentIdp}/api/v1/workloads/get`, { json: { workloadId: grant.id }, headers });
  await query(databaseUrl, 'ALTER TABLE away RENAME TO oaa_workloads');
  const lines = () => linesOf(roles).filter(({ requestId }) => requestId === 'failing');
  await eventually(() => lines().length === 2);
  const traceId = lines()[0].traceId;
  expect(traceId).toMatch(/^[\da-f]{32}$/);
  expect(lines()).toMatchObject([
    { level: 'error', role: 'agent-idp', instanceId: 'idp-1' },
    { level: 'info', msg: 'request', traceId, method: 'POST', route: '/api/v1/workloads/get', status: 500 },
  ]);
});

describe('after a stop', () => {
  beforeAll(async () => expect(await roles.stop('SIGTERM')).toBe(0));

  test('one trace follows a revocation from the agent IdP to the authorization server', () => {
    const trace = spans.filter(({ traceId }) => traceId === TRACE);
    const parentOf = ({ parentSpanId }) => trace.find(({ spanId }) => spanId === parentSpanId);
    const served = trace.find(({ name }) => name === 'POST /peer/v1/workload-revocations');
    const instance = { key: 'oaa.instance_id', value: { stringValue: 'idp-1' } };
    expect([served, parentOf(served), parentOf(parentOf(served))]).toMatchObject([
      { service: 'authorization-server', kind: 2 },
      { service: 'agent-idp', kind: 3 },
      { service: 'agent-idp', kind: 2, parentSpanId: '34'.repeat(8), attributes: expect.arrayContaining([instance]) },
    ]);
    expect(linesOf(roles).find(({ requestId }) => requestId === 'revoking').traceId).toBe(TRACE);
  });

  test('neither spans nor access lines hold a secret, a probe or the feed', () => {
    const accessLines = linesOf(roles).filter(({ msg }) => msg === 'request');
    const interaction = grant.page.url.pathname.split('/').at(-1);
    for (const recorded of [JSON.stringify(spans), JSON.stringify(accessLines)]) {
      expect(recorded).toContain('/oauth2/consent/:uid');
      expect(recorded).not.toContain(interaction);
      expect(recorded).not.toMatch(/\?|eyJ|urn:|\/feed|\/ready|\/live|\/metrics/);
    }
  });
});
