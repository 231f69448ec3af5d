// One string that would break out of anything is typed wherever a person or a program can type, and then looked for
// wherever it comes out.
import { oaa } from '../support/oaa';
import { OrdinaryClient } from '../support/ordinary-client';
import { idOf, OutsideClient, REDIRECT_URI } from '../support/outside-client';
import { Visitor } from '../support/visitor';
import { CONTROLS, faultsIn } from './faults';
import { authorizationUrl } from './page-plans';
import { MARKUP, NEW_HEADER, REORDERING, SQL, TEMPLATE, TERMINAL } from './values';
import { made, PASSWORD, POLICY } from './world';

/** For a member that takes one line with no control characters. It fits in 100 bytes. */
const LINE = `=1+1;@x${MARKUP}${REORDERING}${SQL}${TEMPLATE}`;
const TEXT = LINE + TERMINAL + NEW_HEADER;

async function typeEverywhere({ demo, apis, colleague }) {
  const server = apis['authorization-server'];
  const profile = {
    username: 'mallory',
    password: PASSWORD,
    name: LINE,
    email: `${MARKUP.replace(' ', '')}${REORDERING}@example.com`,
    emailVerified: true,
  };
  for (const role of ['agent-user-idp', 'as-user-idp']) await made(apis[role].post('/users', profile));
  await made(apis['agent-user-idp'].post('/clients', { clientId: 'typed', name: LINE, redirectUris: [REDIRECT_URI] }));
  await made(apis['agent-idp'].post('/agents', { agentId: 'typed', name: LINE, redirectUris: [REDIRECT_URI] }));
  await made(server.post('/policies', { policyId: 'typed', rego: `${POLICY}# ${LINE}\n`, description: TEXT }));
  const { approval } = await made(
    server.patch('/policies/typed', { description: `${TEXT}!` }, { 'request-approval': '1' }),
  );
  await made(colleague.post(`/approvals/${approval.id}/deny`, { reason: LINE }));
  await made(server.post('/freezes', { client: LINE, reason: LINE }));

  const mallory = await new OutsideClient(demo, 'mallory').signIn();
  const policy = `package agent\nallow { input.context.keywords == ${JSON.stringify(TEXT)} }\nallow { input.context[${JSON.stringify(TEXT)}] }\n`;
  const context = { channel: LINE, agent: { client: LINE, platform: LINE, instance: LINE } };
  const grant = await mallory.grant({ policy, prompt: TEXT, claims: { context } });
  await mallory.ask({
    client: grant,
    policy,
    claims: { binding_message: LINE, login_hint: mallory.tokens.claims().sub },
  });

  const ordinary = Object.assign(new OrdinaryClient(demo, 'mallory'), { browser: mallory.browser });
  ordinary.id = (await made(ordinary.register({ client_name: TEXT }))).client_id;
  return { mallory, grant, ordinary, approval, ordinaryPage: (await ordinary.grant({ state: TEXT })).page };
}

/** RFC 4180. */
const rowsIn = (csv) =>
  [...csv.matchAll(/(?:"(?:[^"]|"")*"|[^"\r\n])*\r\n/gy)].map(([row]) =>
    [...row.matchAll(/(?:"((?:[^"]|"")*)"|([^",\r\n]*))(?:,|\r\n)/gy)].map(
      ([, quoted, plain]) => quoted?.replaceAll('""', '"') ?? plain,
    ),
  );

export function sinks(world) {
  let typed;
  beforeAll(async () => (typed = await typeEverywhere(world)));
  const server = () => world.apis['authorization-server'];
  const consolePage = (path) => world.operator.visit(`${world.demo.server}/admin${path}`);

  test.each([
    ['consent', () => typed.grant.page],
    ["ordinary client's consent", () => typed.ordinaryPage],
    ['account', () => typed.mallory.account()],
    ['grant', () => typed.mallory.account(`/grants/${idOf(typed.grant)}`)],
    [
      'login',
      () => new Visitor().visit(authorizationUrl(world, { issuer: world.demo.agentUserIdp }, { client_id: 'typed' })),
    ],
    ["console's grant", () => consolePage(`/grants/${idOf(typed.grant)}`)],
    ["console's policy", () => consolePage('/policies/typed')],
    ["console's policies", () => consolePage('/policies')],
    ["console's approval", () => consolePage(`/approvals/${typed.approval.id}`)],
    [
      'chat',
      async () => {
        const { browser } = typed.mallory;
        return browser.submit(await browser.visit(world.demo.agent), { message: TEXT }, { to: 'chat' });
      },
    ],
  ])('the %s page shows it as text', async (_name, open) => {
    const { status, headers, html, text } = await open();
    expect(faultsIn({ status, headers: Object.fromEntries(headers), text: html })).toEqual([]);
    expect(text).toContain(TEMPLATE);
  });

  test('Rego compares with it, and with nothing less', async () => {
    const search = async (keywords) =>
      (await typed.mallory.call(typed.grant, `/api/shopping/products?${new URLSearchParams({ keywords })}`)).status;
    expect([await search(TEXT), await search(LINE), await search('')]).toEqual([200, 403, 403]);
  });

  test('SQL stores it and finds it as it is, and takes no part of it for a pattern', async () => {
    expect((await made(server().get('/policies/typed'))).description).toBe(TEXT);
    for (const value of [SQL, `' OR ''='`, '%', '_%', '\\']) {
      for (const path of ['/audit?user=', '/audit?agent=', '/audit?type=', '/grants?user=', '/grants?agent=']) {
        const { events, grants } = await made(
          server().get(path + encodeURIComponent(value) + (path.includes('type') ? '*' : '')),
        );
        expect(events ?? grants).toEqual([]);
      }
    }
  });

  test('a redirect carries it in one header, and gives it back whole', async () => {
    const url = await typed.ordinary.authorizationUrl({ state: TEXT, code_challenge_method: 'none' });
    const { next, headers } = await new Visitor().request(url);
    expect([next.searchParams.get('state'), headers.has('x-injected')]).toEqual([TEXT, false]);
  });

  test('in CSV it makes no row, no column and no formula', async () => {
    const csv = await made(server().get('/audit/csv'));
    const [heading, ...rows] = rowsIn(csv);
    expect(rows).toHaveLength(csv.split('\n').length - 2);
    expect(new Set(rows.map((row) => row.length))).toEqual(new Set([heading.length]));
    expect(rows.flat().filter((cell) => cell.includes(TEMPLATE)).length).toBeGreaterThan(0);
    expect(rows.flat().filter((cell) => /(^|;)[\s"]*[=+\-@]/.test(cell) || CONTROLS.test(cell))).toEqual([]);
  });

  test.each([
    ['grant show', () => [idOf(typed.grant)]],
    ['grant show', () => [idOf(typed.grant), '--output', 'json']],
    ['policy list', () => ['--output', 'json']],
    ['approve show', () => [typed.approval.id]],
    ['freeze list', () => []],
    ['agent list', () => []],
  ])('oaa %s cannot be made to move the cursor or reorder a line (%#)', async (command, more) => {
    const run = oaa([...command.split(' '), ...more()], server().env);
    expect([await run.exited, run.stderr]).toEqual([0, '']);
    expect(run.stdout).toContain(TEMPLATE);
    expect(run.stdout).not.toMatch(CONTROLS);
  });
}

/** For after all else, at the level `debug`. */
export function cleanLog(world) {
  test('every line of the log is one JSON object, with no token, no prompt and no control character', () => {
    const lines = world.demo.log
      .split('\n')
      .slice(0, -1)
      .filter((line) => !/^oidc-provider (WARNING|NOTICE)/.test(line));
    expect(lines.length).toBeGreaterThan(100);
    const isClean = (line) =>
      /^\{"level":.*\}$/.test(line) && !CONTROLS.test(line) && !/eyJ[\w-]{20}|x-injected|password123/i.test(line);
    expect(lines.filter((line) => !isClean(line)).slice(0, 5)).toEqual([]);
    for (const line of lines) JSON.parse(line);
  });
}
