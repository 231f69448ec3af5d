import { administrator } from '../support/operators';
import { comesTrue } from './trial';

const DAY = 86_400;

const FAILING_AUDIT = `CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'no room'; END $$;
  CREATE TRIGGER fail BEFORE INSERT ON oaa_audit_records FOR EACH ROW EXECUTE FUNCTION fail()`;

/**
 * Every fault, as done to `world`, which need not be filled in yet. Of two that overlap, the one listed first begins first
 * and ends last, and their `part`s differ.
 *
 * - `closesAfterMs`: from then on no check can be made, so no call may pass and callers must get 503.
 * - `isHarmless`: no call may get 503.
 * - `isLong`: left out of the short run.
 */
export function faultsOf(world) {
  const rotation = () => {
    let made;
    return {
      part: 'keys',
      isHarmless: true,
      async begin() {
        const admin = await administrator(world.urls);
        const roles = [admin, await admin.at('agent-idp'), await admin.at('resource-server')];
        made = await Promise.all(roles.map(async (role) => (await role.post('/keys/rotate', {})).body.keys));
      },
      // The grant that is approved after this is signed with the new keys.
      end: () =>
        comesTrue('the new keys are in use', () =>
          made.flat().every(({ activatesAt }) => Date.now() > Date.parse(activatesAt) + 1500),
        ),
    };
  };
  const skew = (side, seconds) => {
    const set = (to) => [world[side]].flat().forEach((each) => each.skew(to));
    return { part: 'clock', begin: () => set(seconds), end: () => set(0) };
  };
  const serverSkew = (seconds) => ({ ...skew('server', seconds), misleadsServer: true, revoker: 'operator' });
  const kill = (processOf) => ({
    part: 'process',
    kills: true,
    begin: () => processOf().stop('SIGKILL'),
    end: () => processOf().start(),
  });
  const audit = (database) => ({
    part: 'audit',
    begin: () => world.postgres.sql(database, FAILING_AUDIT),
    end: () => world.postgres.sql(database, 'DROP FUNCTION fail CASCADE'),
  });
  const links = (names, act) => ({
    part: names[0],
    begin: () => names.forEach((name) => act(world.links[name])),
    end: () => names.forEach((name) => world.links[name].mend()),
  });
  const peers = (act) => links(['server', 'agentIdp'], act);
  const restart = (mode) => ({
    part: 'database',
    closesAfterMs: 0,
    begin: () => world.postgres.stop(mode),
    end: () => world.postgres.start(),
  });
  const [refuse, silence] = [(link) => link.refuse(), (link) => link.silence()];
  const [closes, isLong] = [{ closesAfterMs: 0 }, true];

  return Object.entries({
    'keys are rotated': rotation(),
    "a gateway's clock is 15 s ahead": { ...skew('gateways', 15), isHarmless: true, isLong },
    "a gateway's clock is 50 s behind": { ...skew('gateways', -50), closesAfterMs: 200, lastsMs: 6000, isLong },
    "a gateway's clock is two days ahead": { ...skew('gateways', 2 * DAY), closesAfterMs: 500, revoker: 'operator' },
    "a gateway's clock is two days behind": { ...skew('gateways', -2 * DAY), closesAfterMs: 500 },
    "the server's clock is two days ahead": { ...serverSkew(2 * DAY), lastsMs: 3000 },
    "the server's clock is two days behind": { ...serverSkew(-2 * DAY), isLong },
    'a gateway is killed': kill(() => world.gateways.at(-1)),
    'the server is killed': kill(() => world.server),
    "the gateways' audit writes fail": { ...audit('gateway'), ...closes },
    "the server's audit writes fail": audit('server'),
    'the links between roles are slow': { ...peers((link) => link.delay(400)), lastsMs: 2000 },
    'the links between roles refuse': peers(refuse),
    'the links between roles refuse for over 30 s': { ...peers(refuse), closesAfterMs: 30_000, isLong },
    'the links between roles are silent for over 30 s': { ...peers(silence), closesAfterMs: 30_000, isLong },
    'the links to the database are slow': {
      ...links(['gatewayDatabase', 'serverDatabase'], (link) => link.delay(30)),
      isLong,
    },
    "the gateways' link to the database refuses": { ...links(['gatewayDatabase'], refuse), ...closes, isLong },
    "the server's link to the database refuses": { ...links(['serverDatabase'], refuse), isLong },
    "the gateways' link to the database is silent": { ...links(['gatewayDatabase'], silence), ...closes },
    "the server's link to the database is silent": { ...links(['serverDatabase'], silence), isLong },
    'the database restarts': restart('fast'),
    'the database crashes': restart('immediate'),
  }).map(([name, fault]) => ({ name, ...fault }));
}
