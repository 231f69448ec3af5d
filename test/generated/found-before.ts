// Generated requests that once got a wrong answer.
import { oaa } from '../support/oaa';
import { dpopProof } from '../support/ordinary-client';
import { idOf, newKey, send } from '../support/outside-client';
import { changed } from './changes';
import { plansFor, routeOf } from './plans';
import { checkpoint, record } from './program-plans';
import { Dice } from './seed';
import { LONG, REORDERING } from './values';
import { exchange, jsonText, written } from './wire';

const EMAIL = 'form.request.claims.agent_user_binding_proposal.user_identity_token.claims.email';

export function foundBefore(world) {
  async function answerTo(name, where, value) {
    const route = routeOf(world, name);
    const plan = await (await plansFor(world, route))(new Dice(name));
    return exchange(
      route.issuer,
      await written(
        route,
        changed(plan, where.split('.'), () => value),
      ),
    );
  }
  const ship = (json) => answerTo('POST /peer/v1/audit-records', 'json', json);
  const shipRecords = (...records) => ship({ records: records.map(jsonText) });

  test.each([
    ['POST /par', 'state', { toString: 1 }],
    ['POST /par', 'resource', [{ toString: 1 }]],
    ['POST /oauth2/backchannel', 'login_hint', { toString: null }],
  ])('%s refuses a request object whose %s is %j', async (name, member, value) => {
    const { status, text } = await answerTo(name, `form.request.claims.${member}`, value);
    expect([status, JSON.parse(text).error_description]).toEqual([400, 'a claim must have no member called toString']);
  });

  test('so does the authorization endpoint, to which anyone can send one', async () => {
    const request = ['{"alg":"ES256"}', '{"state":{"toString":1}}'].map((json) =>
      Buffer.from(json).toString('base64url'),
    );
    const { status, text } = await answerTo('GET /oauth2/authorize', 'query.request', `${request.join('.')}.AAAA`);
    expect([status, text]).toEqual([303, expect.stringContaining('no+member+called+toString')]);
  });

  test('the token endpoint refuses a DPoP proof whose signature is spelled otherwise', async () => {
    const url = `${world.demo.server}/oauth2/token`;
    const form = await world.ordinary.approve(await world.ordinary.authorize());
    const dpop = await dpopProof(await newKey(), 'POST', url);
    expect((await send(url, { form, headers: { dpop: `${dpop}==` } })).body.error).toBe('invalid_dpop_proof');
    expect((await send(url, { form, headers: { dpop } })).body.token_type).toBe('DPoP');
  });

  test.each([
    ['is too long for an index', `${LONG}@example.com`],
    ['holds half a character', '\ud800@example.com'],
  ])('an email that %s identifies nobody', async (_, email) => {
    expect((await answerTo('POST /par', EMAIL, email)).status).toBe(201);
    const [latest] = await world.demo.sql('SELECT trusted_email FROM oaa_proposals ORDER BY created_at DESC LIMIT 1');
    expect(latest).toEqual({ trusted_email: null });
  });

  test.each([
    ['in the year 0', '0000-01-01T00:00:00Z'],
    ['with 200 decimals', `2026-01-01T00:00:00.${'1'.repeat(200)}Z`],
  ])("a peer's record or checkpoint with a time %s is refused", async (_, time) => {
    const answers = [await shipRecords({ ...record(world), time }), await ship(checkpoint(world, time))];
    expect(answers).toMatchObject(Array(2).fill({ status: 400, text: expect.stringContaining('time: must be') }));
  });

  test("a peer's record with another record's id is refused", async () => {
    const first = record(world);
    expect((await shipRecords(first)).status).toBe(204);
    expect((await shipRecords({ ...record(world), id: first.id })).text).toContain('each must have an id of its own');
  });

  test.each([[{ toString: 1 }], [null], [7]])(
    "a peer's record with %j for its names or details breaks nothing that reads it",
    async (value) => {
      const all = (...names) => Object.fromEntries(names.map((name) => [name, value]));
      const details = all('code', 'cost', 'layer', 'operation', 'operator', 'policyHash', 'resource', 'tokenId');
      const records = [all('user', 'agent', 'grant', 'prev', 'workload'), { details }, all('details')].map(
        (members) => ({ ...record(world), ...members }),
      );
      for (const each of records) expect((await shipRecords(each)).status).toBe(204);

      const { demo, grant, operator, apis } = world;
      const server = apis['authorization-server'];
      const pages = ['', '/audit', `/grants/${idOf(grant)}`, ...records.map(({ id }) => `/audit/${id}`)];
      for (const page of pages)
        expect([page, (await operator.visit(`${demo.server}/admin${page}`)).status]).toEqual([page, 200]);
      for (const path of ['/audit/csv', '/audit/statistics', '/reports/summary'])
        expect([path, (await server.get(path)).status]).toEqual([path, 200]);
      for (const { id } of records) expect((await server.get(`/audit/${id}/receipt`)).status).toBe(409);
      for (const args of [['list'], ['show', records[2].id]])
        expect(await oaa(['audit', ...args], server.env).exited).toBe(0);
    },
  );

  test.each([
    [REORDERING, '⟨U+202E⟩⟨U+2066⟩'],
    ['constructor', 'constructor'],
  ])("a resource server's refusal code %j is spelled out on the account page", async (code, shown) => {
    const refusal = record(world, 'call.refused', 'failure');
    await shipRecords({ ...refusal, details: { ...refusal.details, code } });
    expect((await world.alice.account(`/grants/${idOf(world.grant)}`)).text).toContain(`Refused: ${shown}`);
  });
}
