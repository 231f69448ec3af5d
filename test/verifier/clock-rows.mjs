// A verifier whose clock may be wrong answers 503, and blames no token.
import { NOW, workloadCall } from './calls.mjs';
import { story } from './world.mjs';

export const clockRows = [
  story('clock: set back', {}, async (world) => {
    world.now -= 31;
    await world.expect('unavailable', workloadCall());
  }),

  ...[
    [-31, 'unavailable'],
    [30, 'allowed'],
    [31, 'unavailable'],
  ].map(([ahead, expected]) =>
    story(`clock: the authorization server's is ${ahead} s ahead`, {}, async (world) => {
      world.now += 60;
      await world.announce();
      await world.announce({ time: world.now + ahead });
      await world.expect(expected, workloadCall());
    }),
  ),

  story('clock: with a stale feed, only what rests on the time is in doubt', {}, async (world) => {
    world.now += 31;
    await world.expect('unavailable: out of touch', workloadCall({ wit: { exp: NOW } }));
    await world.expect('wit_malformed', workloadCall({ wit: 'none' }));
    const failure = Object.assign(new Error('no keys'), { code: 'certificate_expired' });
    Object.defineProperty(world.idpKeys, 'keys', { get: () => Promise.reject(failure) });
    await world.expect('unavailable: a check could not be made', workloadCall());
  }),
];
