import { credentialsFor } from '../generated/program-plans';
import { RUNS } from '../generated/seed';
import { sendPlan, trial } from '../generated/trials';
import { agentOf, MODERN, REVISIONS, textOf } from './support';

const NOTE = { path: 'a', region: 'eu', overwrite: false, size: 1.5, options: { mode: 'r' } };
const CLIENT = { name: '--version', version: '$(exit 1)' };
const INITIALIZE = {
  id: 1,
  method: 'initialize',
  params: { protocolVersion: REVISIONS[1], capabilities: { roots: {}, sampling: {} }, clientInfo: CLIENT },
};

const requests = (uri) => [
  { method: 'tools/call', params: { name: 'save', arguments: NOTE } },
  { method: 'tools/call', params: { name: 'pay', arguments: { order: { cents: 5 }, currency: 'usd' } } },
  { method: 'tools/list', params: { cursor: 'c' } },
  { method: 'resources/read', params: { uri } },
];

const MESSAGES = {
  'a request of 2026-07-28': (uri) => [
    ...requests(uri),
    { method: 'server/discover', params: {} },
    {
      method: 'subscriptions/listen',
      params: { notifications: { toolsListChanged: true, resourceSubscriptions: [uri] } },
    },
    {
      method: 'tools/call',
      params: { name: 'confirm', inputResponses: { word: { action: 'accept', content: { word: 'a' } } } },
    },
  ],
  'an older request': (uri) => [
    ...requests(uri),
    { method: 'ping', params: {} },
    { method: 'logging/setLevel', params: { level: 'error' } },
    { method: 'resources/subscribe', params: { uri } },
  ],
  'a notification or a reply': () => [
    { method: 'notifications/initialized' },
    { method: 'notifications/cancelled', params: { requestId: 1, reason: 'r' } },
    { method: 'notifications/progress', params: { progressToken: 1, progress: 1, total: 2, message: 'm' } },
    { id: 1, result: { action: 'accept' } },
    { id: 1, error: { code: 1, message: 'm' } },
  ],
};

const BOOK = { title: 'A', published: '2026-01-01', copies: 2, prices: [1.5], sequel: { title: 'B' } };
const API = {
  'GET /books/:id': { params: { id: '7' }, headers: { 'if-none-match': '"1"', range: 'bytes=0-1' } },
  'PUT /books/:id': { params: { id: '7' }, json: BOOK },
  'GET /books': {
    query: { limit: '5', tag: ['a', 'b'], years: '1999,2000', lent: 'true' },
    headers: { 'x-branch': 'n' },
  },
  'POST /books': { json: BOOK },
  'POST /fines': { form: { amount: '1.50', note: 'late' } },
  'GET /files/:name': { params: { name: 'notes' } },
  'POST /tags': { query: { dry: 'true' }, json: { label: 'a' } },
};

/** `world` gives the platform, its upstream, a person, and the list of what reaches the upstream. */
export function generatedSuite(world) {
  const agents = {};
  beforeAll(async () => {
    for (const kind of ['stdio', 'http']) agents[kind] = await agentOf(world().alice, world().platform.urls[kind]);
  });

  function proved(kind, { headers, ...plan }) {
    const credentials = credentialsFor(agents[kind], { access: ['workload'], issuer: agents[kind].resource });
    return { ...plan, ...credentials, headers: { ...credentials.headers, ...headers } };
  }

  const faultsUpstream = (base) => () =>
    world()
      .seen.splice(0)
      .flatMap(({ url, headers }) => [
        ...(new URL(url, world().upstream.url).pathname.startsWith(base) ? [] : [`the upstream got ${url}`]),
        ...(headers['agent-auth-user'] === 'alice' && !('x-injected' in headers) ? [] : ['a header of ours upstream']),
        ...(JSON.stringify(headers).includes('eyJ') ? ['a token upstream'] : []),
      ]);

  const at = (kind, route, base, plan) => ({
    ...{ issuer: agents[kind].resource, route, plan: (dice) => proved(kind, plan(dice)) },
    ...{ faults: faultsUpstream(base), log: () => world().platform.process.stderr },
  });
  const mcp = (kind, plan) => at(kind, 'POST /mcp', '/mcp', plan);
  const messages = (name) => MESSAGES[name](`${world().upstream.url}/note`);
  const request = ({ method, params }, _meta) => ({ jsonrpc: '2.0', id: 1, method, params: { ...params, _meta } });
  /** The server's own refusal has come the whole way too. */
  const isTaken = ({ status, text }) => status < 400 || text.includes('"jsonrpc"');

  describe.each(['stdio', 'http'])('over %s', (kind) => {
    let headers;
    beforeAll(async () => {
      const plan = proved(kind, { json: { jsonrpc: '2.0', ...INITIALIZE } });
      const session = (await sendPlan(agents[kind].resource, 'POST /mcp', plan)).headers['mcp-session-id'];
      headers = { 'mcp-protocol-version': REVISIONS[1], ...(session && { 'mcp-session-id': session }) };
    });

    trial(`a request of ${MODERN} over ${kind}`, 14, () => ({
      ...mcp(kind, (dice) => {
        const message = dice.pick(messages('a request of 2026-07-28'));
        const _meta = {
          progressToken: 1,
          traceparent: `00-${'1'.repeat(32)}-${'1'.repeat(16)}-01`,
          'io.modelcontextprotocol/protocolVersion': MODERN,
          'io.modelcontextprotocol/clientCapabilities': { elicitation: { form: {} } },
          'io.modelcontextprotocol/clientInfo': CLIENT,
        };
        const mirrored = {
          'mcp-method': message.method,
          'mcp-name': message.params.name,
          'mcp-param-region': message.params.arguments?.region,
        };
        return {
          json: request(message, _meta),
          headers: { 'mcp-protocol-version': MODERN, ...(dice.percent(40) && mirrored) },
        };
      }),
      isTaken,
    }));

    trial(`an older request over ${kind}`, 9, () => ({
      ...mcp(kind, (dice) => ({
        json: request(dice.pick(messages('an older request')), { progressToken: 1 }),
        headers,
      })),
      isTaken,
    }));

    // The HTTP server here keeps no sessions, outside which no reply is taken.
    trial(`a notification or a reply over ${kind}`, 4, () => {
      const choices = messages('a notification or a reply').filter(({ method }) => method || kind === 'stdio');
      return mcp(kind, (dice) => ({ json: { jsonrpc: '2.0', ...dice.pick(choices) }, headers }));
    });

    if (kind === 'stdio')
      test("nothing of a caller's, or of its initialize request, is an argument of the command", async () => {
        const plan = proved(kind, { json: request({ method: 'tools/call', params: { name: 'state' } }), headers });
        const { text } = await sendPlan(agents[kind].resource, 'POST /mcp', plan);
        expect(JSON.parse(textOf(JSON.parse(/{.*}/.exec(text)[0]).result)).args).toEqual([]);
      });

    // Over stdio each of these starts a process.
    if (kind === 'http' || RUNS > 1)
      trial(`initialize over ${kind}`, kind === 'http' ? 4 : 0.5, () =>
        mcp(kind, () => ({ json: { jsonrpc: '2.0', ...INITIALIZE } })),
      );
  });

  for (const [route, plan] of Object.entries(API)) trial(route, 4, () => at('http', route, '/v2/', () => plan));
}
