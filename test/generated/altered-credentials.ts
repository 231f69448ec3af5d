// Each credential at the route that takes it, in a request that is right in every other way.
import { eventually } from '../support/oaa';
import { H, idOf, newKey, send } from '../support/outside-client';
import { ALTERATIONS, mirrored } from './alterations';
import { changed } from './changes';
import { plansFor, routeOf } from './plans';
import { dpop } from './program-plans';
import { Dice, TIMEOUT, times } from './seed';
import { exchange, settled, written } from './wire';

const WIT = 'workload-identity-token';
const WPT = 'workload-proof-token';
const BINDING = 'form.request.claims.agent_user_binding_proposal';

const PLACES = [
  ['a WIT in a call', 'resource-server', 'GET /api/shopping/products', `headers.${WIT}`],
  ['an AOAT in a call', 'resource-server', 'GET /api/shopping/products', 'headers.authorization'],
  ['a WPT', 'resource-server', 'GET /api/shopping/products', WPT],
  ['a request object', 'authorization-server', 'POST /par', 'form.request'],
  ['a client assertion', 'authorization-server', 'POST /par', 'form.client_assertion'],
  ['an ID token in a proposal', 'authorization-server', 'POST /par', `${BINDING}.user_identity_token`],
  ['a WIT in a proposal', 'authorization-server', 'POST /par', `${BINDING}.agent_workload_token`],
  ['a prompt credential', 'authorization-server', 'POST /par', 'form.request.claims.evidence.sourcePromptCredential'],
  [
    'an ID token for a workload',
    'agent-idp',
    'POST /api/v1/workloads/create',
    'json.agent_user_binding_proposal.user_identity_token',
  ],
  ['a DPoP proof', 'resource-server', 'GET /api/shopping/products', 'headers.dpop'],
  ['a peer token', 'authorization-server', 'GET /peer/v1/feed', 'headers.authorization'],
  ['an operator token', 'authorization-server', 'GET /api/v1/keys', 'headers.authorization'],
];

/** The plan with `alter` applied to the token at `where`. A workload's proof is made anew, for the tokens as they then are. */
function withAltered(plan, where, alter) {
  const at = (value) => async () => (await settled(value)).replace(/(?<=^(Bearer )?)(?!Bearer ).*/, alter);
  if (where === WPT) return { ...plan, proof: (sent) => changed(plan.proof(sent), [WPT], at) };
  return changed(plan, where.split('.'), at);
}

async function withDpop({ demo, ordinary }, { path }) {
  const key = await newKey();
  const { access_token: token } = await ordinary.grant({}, { key });
  return { headers: { authorization: `DPoP ${token}`, dpop: dpop(key, 'GET', demo.shop + path, { ath: H(token) }) } };
}

export function alteredCredentials(world) {
  test.each(PLACES)(
    '%s is refused with any alteration',
    async (name, role, routeName, where) => {
      const [route, dice] = [routeOf(world, routeName, role), new Dice(name)];
      const plan = where === 'headers.dpop' ? await withDpop(world, route) : await (await plansFor(world, route))(dice);
      const statusWith = async (alter) =>
        (await exchange(route.issuer, await written(route, withAltered(plan, where, alter)))).status;
      // The unaltered token goes first, so that it is in any cache by the time that the others come.
      expect(await statusWith((token) => token)).toBeLessThan(300);

      const taken = [];
      for (let n = times(1); n > 0; n--) {
        for (const [how, alter] of Object.entries(ALTERATIONS)) {
          const status = await statusWith((token) => alter(token, dice.below(2 ** 31), world.alice.idToken));
          if (![400, 401].includes(status)) taken.push(`${how}: ${status}`);
        }
      }
      expect(taken).toEqual([]);
    },
    TIMEOUT,
  );

  // Anyone can turn an ECDSA signature (r, s) into (r, n - s), which JWS has to take, since signers make both.
  test('a mirrored signature makes neither a used proof new nor a revoked token live', async () => {
    const { alice, grant: client, apis } = world;
    const grant = await alice.grant({ client });
    const call = await alice.prepare(grant, '/api/shopping/products');
    expect((await send(call.url, call)).status).toBe(200);
    const again = await send(call.url, { headers: { ...call.headers, [WPT]: mirrored(call.headers[WPT]) } });
    expect(again.body.code).toBe('wpt_replayed');

    await apis['authorization-server'].delete(`/grants/${idOf(grant)}`);
    await eventually(async () => (await alice.call(grant)).status === 401);
    expect((await alice.call({ ...grant, aoat: mirrored(grant.aoat) })).body.code).toBe('aoat_revoked');
  });
}
