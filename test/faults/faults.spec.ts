// FAULTS=long is the long run. docs/faults.md describes both.
import { randomUUID } from 'node:crypto';
import { decodeJwt } from 'jose';
import { administrator } from '../support/operators';
import { OrdinaryClient } from '../support/ordinary-client';
import { now, operatorToken, OutsideClient, send } from '../support/outside-client';
import { faultsOf } from './catalogue';
import { deploy } from './deployment';
import { Load } from './load';
import { seeded } from './random';
import { NEVER_ANSWERED } from './till';
import { comesTrue, judge, report, undergo } from './trial';

const IS_LONG = process.env.FAULTS === 'long';
const SEED = Number(process.env.SEED ?? 1);
const REVOKERS = ['client', 'operator', 'idp'];

const world = {};
const random = seeded(SEED);
const faults = faultsOf(world).filter(({ isLong }) => IS_LONG || !isLong);
const brief = faults.filter(({ name }) => !/silent|30 s/.test(name));

function overlapping() {
  const one = random.pick(brief);
  const other = random.pick(brief.filter(({ part }) => part !== one.part));
  return brief.filter((fault) => fault === one || fault === other);
}

// To save time, the short run takes these together.
const PAIRS = [/audit writes/, /roles are slow|restarts/, /roles refuse|crashes/];

const rounds = IS_LONG
  ? random.shuffled([...faults.map((fault) => [fault]), ...Array.from({ length: 8 }, overlapping)])
  : [
      ...faults.filter(({ name }) => !PAIRS.some((pair) => pair.test(name))).map((fault) => [fault]),
      ...PAIRS.map((pair) => faults.filter(({ name }) => pair.test(name))),
    ];

const isAhead = async () => decodeJwt((await operatorToken(world.urls)).slice('Bearer '.length)).iat > now() + 3600;

let load, stopWatching;
beforeAll(async () => {
  Object.assign(world, await deploy({ replicas: IS_LONG ? 2 : 1, skewsAfterKills: IS_LONG }));
  await Promise.all([world.server, ...world.gateways].map((each) => each.start()));
  for (const door of world.doors) await comesTrue('ready', async () => (await send(`${door}/ready`)).status === 200);
});

afterAll(async () => {
  stopWatching?.();
  await world.close?.();
  if (load) report(load, `Faults, seed ${SEED}`);
});

test('a call that is under way when its gateway loses touch is not told that its grant has ended', async () => {
  const [[gateway], [door]] = [world.gateways, world.doors];
  const apart = new Load(await new OutsideClient(world.urls).signIn(), [door], random);
  const answer = apart.order(await apart.grant(), { amount: NEVER_ANSWERED });
  await comesTrue('the API has the order', () => world.till.handled.at(-1)?.amount === NEVER_ANSWERED);
  world.till.handled.pop();
  gateway.skew(-50);
  const outcome = await answer;
  gateway.skew(0);
  await comesTrue(
    'service is back',
    async () => (await apart.order(apart.history.grants[0], { item: 'knife' })).status === 403,
  );
  expect(outcome).toMatchObject({ status: 503, outcome: 'interrupted' });
});

test("what is ended while the server's clock is past its expiry does not come back", async () => {
  const editor = new OrdinaryClient(world.urls);
  const { refresh_token: token, client_id } = await editor.grant();
  const revoke = () => send(`${world.urls.server}/oauth2/revoke`, { form: { token, client_id } });
  const id = randomUUID();
  await world.postgres.sql(
    'server',
    `INSERT INTO oaa_emergencies VALUES
       ('authorization-server', '${id}', '${world.urls.shop}', '[]', true, 'why', 'one', 'other', now(), now() + '5 min')`,
  );

  world.server.skew(8 * 86_400);
  await comesTrue('the clock is ahead', isAhead);
  const [revoked, ended] = [await revoke(), await (await administrator(world.urls)).post(`/emergencies/${id}/end`, {})];
  world.server.skew(0);
  await comesTrue('the clock is right', async () => !(await isAhead()));

  expect([revoked.status, ended.body.status]).toEqual([503, 'ended']);
  expect((await revoke()).status).toBe(200);
  expect((await editor.refresh({ refresh_token: token, client_id })).body.error).toBe('invalid_grant');
});

describe('under load', () => {
  beforeAll(async () => {
    load = new Load(await new OutsideClient(world.urls).signIn(), world.doors, random);
    stopWatching = load.watchRequests();
    await load.prepare();
  });

  test.each(rounds.map((round, n) => [round.map(({ name }) => name).join(', and '), round, REVOKERS[n % 3]]))(
    'the promises hold when %s',
    async (_name, round, revoker) => {
      const noted = await undergo(load, round, { perSecond: IS_LONG ? 50 : 15, revoker });
      await judge(load, world.till);
      // A 500 that went to a peer, or a failure in the background, shows only here.
      expect([world.server, ...world.gateways].flatMap((each) => each.newErrors())).toEqual([]);
      for (const fault of noted) fault.isSurvived = true;
    },
    240_000,
  );
});
