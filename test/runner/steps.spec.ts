import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { toNodeHandler } from '@modelcontextprotocol/node';
import { createMcpHandler } from '@modelcontextprotocol/server';
import { runPlan } from 'open-agent-auth/agent';
import { notesServer } from '../gateway/notes-server.mjs';
import { eventually, scratch } from '../support/oaa';
import { isRunning, PROGRAM, recordsIn } from './support';

const EVIDENCE = { coverage: 1, sources: ['a'] };
const ECHO = { task: 'echo', args: { msg: 'still here' } };
const ALL = { allowlist: ['echo', 'own', 'program', 'remote', 'notes'] };

const run = (plan, options = {}) => runPlan({ plan, policy: ALL, audit: scratch(), ...options });
const told = ({ steps }) => steps.map(({ status, reasons }) => [status, ...reasons].join(': '));

describe('the policy', () => {
  const calls = [];
  const own = (args) => (calls.push(args), { ok: true, result: 1, evidence: EVIDENCE });
  const say = (task) => ({ task, args: { text: JSON.stringify({ ok: true, result: 1, evidence: EVIDENCE }) } });
  beforeEach(() => (calls.length = 0));

  test.each([
    [{ allowlist: ['echo'] }, ['own', 'echo'], ['blocked: own is not on the allowlist', 'done'], 0],
    [{ ...ALL, max_steps: 1 }, ['own', 'own'], ['done', 'blocked: max_steps is 1'], 1],
    [
      { ...ALL, budgets: { own: 1 } },
      ['own', 'own', 'echo'],
      ['done', 'blocked: the budget of own, 1, is used up', 'done'],
      1,
    ],
    [{ ...ALL, budgets: { own: 0 } }, ['own'], ['blocked: the budget of own, 0, is used up'], 0],
    [ALL, ['program.'], ['blocked: the name of the operation must be 1 to 128 characters on one line'], 0],
    [{ allowlist: ['constructor'] }, ['constructor'], ['blocked: there is no tool named constructor'], 0],
    [
      { allowlist: ['program.say'] },
      ['program.say', 'program.die'],
      ['done', 'blocked: program.die is not on the allowlist'],
      0,
    ],
    [
      { ...ALL, budgets: { program: 1 } },
      ['program.say', 'program.die'],
      ['done', 'blocked: the budget of program, 1, is used up'],
      0,
    ],
  ])('%j makes of %j', async (policy, tasks, outcomes, made) => {
    const result = await run(tasks.map(say), { policy, tools: { own }, plugins: [PROGRAM] });
    expect([told(result), calls.length, result.status]).toEqual([outcomes, made, 'incomplete']);
  });

  test('knows a step by one name, however the plan spells it', async () => {
    const policy = { ...ALL, budgets: { 'program.die': 0 } };
    const result = await run([{ task: 'program', args: { op: 'die' } }], { policy, plugins: [PROGRAM] });
    expect(told(result)).toEqual(['blocked: the budget of program.die, 0, is used up']);
  });

  test('ends the step that outlasts max_sec, and blocks the rest', async () => {
    const options = { policy: { ...ALL, max_sec: 0.05 }, tools: { own: () => new Promise(() => {}) } };
    expect(told(await run([{ task: 'own' }, ECHO], options))).toEqual([
      'abstained: max_sec is 0.05, and that time is up',
      'blocked: max_sec is 0.05, and that time is up',
    ]);
  });

  test('stops a planner that would go on for ever', async () => {
    const result = await run(() => [ECHO], { policy: { ...ALL, max_steps: 2 } });
    expect([told(result), result.status]).toEqual([['done', 'done', 'blocked: max_steps is 2'], 'incomplete']);
  });

  test.each([
    [{ policy: { ...ALL, budget: {} } }, /Unrecognized key: "budget"/],
    [{ policy: { ...ALL, budgets: { ecko: 1 } } }, /"ecko" is no tool/],
    [{ policy: { ...ALL, max_sec: 0 } }, /max_sec/],
    [{ policy: {} }, /allowlist/],
    [{ plan: [] }, /has no steps/],
    [{ plan: [{ task: 'echo', arguments: {} }] }, /Unrecognized key: "arguments"/],
    [{ plugins: [{ ...PROGRAM, cmd: 'node tool.js' }] }, /no shell splits it/],
    [{ plugins: [{ ...PROGRAM, name: 'echo' }] }, /"echo" is taken/],
    [{ minCoverage: NaN }, /minCoverage/],
    [{ hmacKey: 'beef' }, /at least 16 bytes/],
  ])('refuses the options %j', async (options, message) => {
    await expect(run([ECHO], options)).rejects.toThrow(message);
  });
});

test.each([
  ['enough', { evidence: { coverage: 0.75, sources: ['a', { url: 'b' }] } }, /^done$/],
  [
    'too little coverage',
    { evidence: { coverage: 0.74, sources: ['a', 'b'] } },
    /coverage is 0.74, and 0.75 is needed/,
  ],
  [
    'one source twice',
    { evidence: { coverage: 1, sources: ['a', 'a ', '', null, {}, false, 0] } },
    /it has 1 source, and needs 2/,
  ],
  ['no evidence', { evidence: undefined }, /wrong shape \(evidence/],
  ['a coverage over 1', { evidence: { coverage: 80, sources: ['a', 'b'] } }, /wrong shape \(evidence.coverage/],
  ['a coverage in text', { evidence: { coverage: '1', sources: ['a', 'b'] } }, /wrong shape \(evidence.coverage/],
  ['sources in text', { evidence: { coverage: 1, sources: 'ab' } }, /wrong shape \(evidence.sources/],
  ['no result', { result: undefined }, /wrong shape \(result/],
  ['"ok" in text', { ok: 'false' }, /wrong shape \(ok/],
  ['a failure', { ok: false, reasons: ['not found'] }, /^abstained: not found$/],
])('an answer with %s', async (_, change, outcome) => {
  const own = () => ({ ok: true, result: 'secret', evidence: { coverage: 1, sources: ['a', 'b'] }, ...change });
  const result = await run([{ task: 'own' }], { tools: { own }, minCoverage: 0.75, minSources: 2 });
  expect(told(result)[0]).toMatch(outcome);
  expect(result.steps[0].result).toBe(result.done ? 'secret' : undefined);
});

describe('a program', () => {
  test('gets its words and parameters as they are, and none of our variables', async () => {
    process.env.OAA_AUDIT_HMAC_KEY = 'ab'.repeat(16);
    const words = ['$(exit 1); *', 'a b'];
    const plan = [
      { task: 'program', args: { op: 'tell', q: '`x`' } },
      { task: 'program', args: { op: 'tell', params: { op: 1 } } },
    ];
    const { steps } = await run(plan, { plugins: [{ ...PROGRAM, cmd: [...PROGRAM.cmd, ...words] }] });
    delete process.env.OAA_AUDIT_HMAC_KEY;
    expect(steps.map(({ result }) => result)).toEqual([
      { params: { q: '`x`' }, args: words },
      { params: { op: 1 }, args: words },
    ]);
  });

  test.each([
    ['hang', 3, 'abstained: it did not answer within its timeout of 3 s'],
    ['flood', 30, 'abstained: the answer is larger than 4194304 bytes'],
    ['leave', 30, 'done'],
  ])('that does %s is ended with all that it started', async (op, timeout, outcome) => {
    const pids = join(scratch(), 'pids');
    const result = await run([{ task: `program.${op}`, args: { pids } }, ECHO], { plugins: [{ ...PROGRAM, timeout }] });
    expect(told(result)).toEqual([outcome, 'done']);
    await eventually(() => !JSON.parse(readFileSync(pids, 'utf8')).some(isRunning));
  });

  test.each([
    ['crash', '', 'it exited with 7'],
    ['die', '', 'it was ended by SIGKILL'],
    ['say', '', 'it answered nothing'],
    ['say', 'Traceback', 'the answer is not valid JSON'],
    ['say', 'null', 'wrong shape'],
    ['say', '{"ok": false, "ok": true}', '"ok" is given twice'],
    ['say', `${'['.repeat(100)}${']'.repeat(100)}`, 'nests deeper'],
  ])('that does %s %s costs one step', async (op, text, reason) => {
    const result = await run([{ task: `program.${op}`, args: { text } }, ECHO], { plugins: [PROGRAM] });
    expect(told(result)).toEqual([expect.stringContaining(reason), 'done']);
  });

  test('that is not there costs one step', async () => {
    const result = await run([{ task: 'program' }, ECHO], {
      plugins: [{ ...PROGRAM, cmd: [join(scratch(), 'none')] }],
    });
    expect(told(result)).toEqual(['abstained: it could not be started (ENOENT)', 'done']);
  });
});

describe('a server', () => {
  const mcp = toNodeHandler(createMcpHandler(notesServer));
  const endless = (response) => {
    const more = () => response.write('x'.repeat(1 << 20), (error) => error || more());
    response.writeHead(200, { 'content-type': 'application/json' });
    more();
  };
  /** Of revision 2025-06-18, with a counter for each session. */
  const counters = [];
  async function stateful(request, response) {
    if (request.method !== 'POST') return response.end();
    const { id, method, params } = await json(request);
    const send = (status, body, headers = {}) =>
      response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(body));
    const answer = (members, headers = {}) => send(200, { jsonrpc: '2.0', id, ...members }, headers);
    if (id === undefined) return response.writeHead(202).end();
    if (method === 'initialize') {
      const result = {
        protocolVersion: '2025-06-18',
        capabilities: { tools: {} },
        serverInfo: { name: 's', version: '1' },
      };
      return answer({ result }, { 'mcp-session-id': String(counters.push(0) - 1) });
    }
    const name = params?.name;
    if (name === 'hang') return;
    if (name === 'policy_denied' || name === 'grant_ended') return send(403, { code: name, detail: 'no' });
    if (name !== 'add') return answer({ error: { code: -32601, message: 'unknown' } });
    answer({ result: { content: [{ type: 'text', text: String(++counters[request.headers['mcp-session-id']]) }] } });
  }
  const ACTS = {
    '/tell': async (request, response) => {
      const { authorization, 'x-team': team } = request.headers;
      response.end(
        JSON.stringify({ ok: true, result: { ...(await json(request)), authorization, team }, evidence: EVIDENCE }),
      );
    },
    '/hang': () => {},
    '/flood': (_request, response) => endless(response),
    '/fail': (_request, response) =>
      response.writeHead(500).end(JSON.stringify({ ok: true, result: 1, evidence: EVIDENCE })),
    '/move': (_request, response) => response.writeHead(307, { location: '/tell' }).end(),
    '/mcp': mcp,
    '/stateful': stateful,
  };
  const server = createServer(
    (request, response) =>
      void (ACTS[request.url]?.(request, response) ?? (ACTS[request.url] || response.writeHead(404).end())),
  );
  const at = (path) => `http://127.0.0.1:${server.address().port}${path}`;
  beforeAll(() => once(server.listen(0, '127.0.0.1'), 'listening'));
  afterAll(() => server.close().closeAllConnections());

  test('gets the operation, the parameters, the headers and the token', async () => {
    const remote = {
      kind: 'meta_http',
      name: 'remote',
      endpoint: at('/tell'),
      headers: { 'X-Team': 'red' },
      auth_token: 't0ken',
    };
    const { steps, auditFile } = await run([{ task: 'remote', args: { op: 'find', q: 'private' } }], {
      plugins: [remote],
    });
    expect(steps[0].result).toEqual({
      op: 'find',
      params: { q: 'private' },
      authorization: 'Bearer t0ken',
      team: 'red',
    });
    expect(readFileSync(auditFile, 'utf8')).not.toMatch(/t0ken|private/);
  });

  test.each([
    ['meta_http', '/hang', /within its timeout/],
    ['meta_http', '/flood', /larger than/],
    ['meta_http', '/fail', /status 500/],
    ['meta_http', '/move', /status 307/],
    ['mcp', '/hang', /within its timeout/],
    ['mcp', '/flood', /larger than/],
    ['mcp', '/move', /^abstained/],
  ])('of the kind %s at %s costs one step', async (kind, path, reason) => {
    const plugin = {
      kind,
      name: 'remote',
      [kind === 'mcp' ? 'url' : 'endpoint']: at(path),
      timeout: path === '/hang' ? 0.2 : 30,
    };
    expect(told(await run([{ task: 'remote' }, ECHO], { plugins: [plugin] }))).toEqual([
      expect.stringMatching(reason),
      'done',
    ]);
  });

  test('of MCP keeps its session through steps that are not done', async () => {
    const plan = ['unknown', 'policy_denied', 'grant_ended', 'hang'].flatMap((op) => [`remote.${op}`, 'remote.add']);
    const plugins = [{ kind: 'mcp', name: 'remote', url: at('/stateful'), timeout: 2 }];
    const { steps } = await run(
      ['remote.add', ...plan].map((task) => ({ task })),
      { plugins },
    );
    expect(steps.map(({ status, result }) => result ?? status).join()).toBe(
      '1,abstained,2,blocked,3,abstained,4,abstained,5',
    );
  });

  test('of MCP that is not protected needs no approval, and cannot hold a step to a cost', async () => {
    const save = { task: 'notes.save', args: { path: 'a' } };
    const plan = [
      { task: 'notes.save', args: { path: 1 } },
      save,
      { ...save, max_cost: { amount: 1, currency: 'USD' } },
    ];
    const result = await run(plan, { plugins: [{ kind: 'mcp', name: 'notes', url: at('/mcp') }] });
    expect(result.steps).toMatchObject([
      { status: 'abstained' },
      { result: '{"path":"a","overwrite":true}', evidence: { coverage: 1, sources: [at('/mcp')] } },
      { status: 'blocked' },
    ]);
  });
});

describe('the record', () => {
  test('has a step on disk before its tool runs', async () => {
    const lines = [];
    const own = () => ({ ok: true, result: JSON.parse(lines.at(-1)).type, evidence: EVIDENCE });
    const { steps } = await run([{ task: 'own' }], { tools: { own }, audit: async (line) => void lines.push(line) });
    expect(steps[0].result).toBe('step.started');
  });

  test('that cannot be written stops the run', async () => {
    let calls = 0;
    const audit = async (line) => {
      if (line.includes('step.started')) throw new Error('the disk is full');
    };
    await expect(run([{ task: 'own' }], { tools: { own: () => calls++ }, audit })).rejects.toThrow('the disk is full');
    expect(calls).toBe(0);
  });

  test('tells why each step was not done', async () => {
    const { auditFile } = await run([ECHO, { task: 'other' }], { minSources: 2 });
    expect(recordsIn(auditFile)).toMatchObject([
      { type: 'run.started' },
      { type: 'step.started' },
      { type: 'step.abstained', details: { sources: ['plan'], reasons: ['it has 1 source, and needs 2'] } },
      { type: 'step.blocked', details: { step: 2, reasons: ['other is not on the allowlist'] } },
      { type: 'run.ended', details: { done: 0, steps: 2 } },
      { checkpoint: { final: true } },
    ]);
  });
});
