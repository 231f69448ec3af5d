// How long a revoked grant goes on working. Run with `npm run bench:revocation`; docs/control.md has the figures.
import { tokenRevocation } from 'openid-client';
import { useDemo } from '../test/support/demo';
import { idOf, operatorToken, OutsideClient, send } from '../test/support/outside-client';

const ROUNDS = 30;
const TARGET_MS = 1000;
const demo = useDemo();

const post = async (role, path, method = 'POST') => {
  const headers = { authorization: await operatorToken(demo, { scope: 'admin', resource: role }) };
  return () => send(role + path, { method, headers });
};

/** Each gets ready, and gives the one request that revokes. */
const WAYS = {
  async user(alice, grant) {
    const page = await alice.account(`/grants/${idOf(grant)}`);
    return () => alice.browser.submit(page, {}, { stopAt: () => true });
  },
  client: (_alice, grant) => () => tokenRevocation(grant.config, grant.aoat),
  operator: (_alice, grant) => post(demo.server, `/api/v1/grants/${idOf(grant)}`, 'DELETE'),
  workload: (alice, grant) => () => alice.workloads('revoke', { workloadId: grant.id }),
  'disabled user': () => post(demo.agentUserIdp, '/api/v1/users/alice/disable'),
};

test.each(Object.keys(WAYS))(
  'revocation by %s',
  async (way) => {
    const times = [];
    let alice = await new OutsideClient(demo).signIn();
    for (let round = 0; round < ROUNDS; round++) {
      const grant = await alice.grant();
      expect((await alice.call(grant)).status).toBe(200);
      const revoke = await WAYS[way](alice, grant);
      const start = performance.now();
      const revoking = revoke();
      while ((await alice.call(grant)).status === 200 && performance.now() - start < 30 * TARGET_MS);
      times.push(performance.now() - start);
      await revoking;
      expect((await alice.call(grant)).body.code).toMatch(/_revoked$/);
      if (way === 'disabled user') {
        await (
          await post(demo.agentUserIdp, '/api/v1/users/alice/enable')
        )();
        // Sign-in times are in whole seconds.
        await new Promise((resolve) => setTimeout(resolve, 1100));
        alice = await new OutsideClient(demo).signIn();
      }
    }
    times.sort((a, b) => a - b);
    process.stdout.write(`${way}: median ${times[ROUNDS / 2].toFixed()} ms, slowest ${times.at(-1).toFixed()} ms\n`);
    expect(times.at(-1)).toBeLessThan(TARGET_MS);
  },
  300_000,
);
