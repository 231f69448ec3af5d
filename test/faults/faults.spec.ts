// FAULTS=long is the long run. docs/faults.md describes both.
import { OutsideClient, send } from '../support/outside-client';
import { faultsOf } from './catalogue';
import { deploy } from './deployment';
import { Load } from './load';
import { seeded } from './random';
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

let load, stopWatching;
beforeAll(async () => {
  Object.assign(world, await deploy({ replicas: IS_LONG ? 2 : 1, skewsAfterKills: IS_LONG }));
  await Promise.all([world.server, ...world.gateways].map((each) => each.start()));
  for (const door of world.doors) await comesTrue('ready', async () => (await send(`${door}/ready`)).status === 200);
  load = new Load(await new OutsideClient(world.urls).signIn(), world.doors, random);
  stopWatching = load.watchRequests();
  await load.prepare();
});

afterAll(async () => {
  stopWatching?.();
  await world.close?.();
  if (load) report(load, `Faults, seed ${SEED}`);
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
