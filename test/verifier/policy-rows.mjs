// Layer 5: arguments, policies and freezes.
import assert from 'node:assert/strict';
import { Problem } from '#protocol/problem';
import { Refusal } from '#protocol/refusal';
import { delegated } from './authorization-rows.mjs';
import { AGENT, clientCall, GRANT, KEYS, NOW, OTHER_GRANT, PARENT, WORKLOAD, workloadCall } from './calls.mjs';
import { ancestor, bundleOf, POLICIES, story, table } from './world.mjs';

const { lamps } = POLICIES;
const body = (text, type) => ({ request: { body: text, ...(type && { type }) } });
const costing = (error) => ({ operation: { cost: () => Promise.reject(error) } });
const frozen = (agent) => ({ freezes: [{ id: 'freeze', agent }] });
const lifting = (policy, until) => ({
  policies: [bundleOf({ id: 'lamps-only', kind: 'operator', policy: lamps })],
  emergencies: policy && [{ id: 'emergency', policies: [policy], expires_at: until }],
});

export const policyRows = [
  ...table('arguments', workloadCall, [
    ['in a form', 'allowed', body('quantity=1', 'application/x-www-form-urlencoded')],
    ['of another media type', 'invalid_arguments: Content-Type', body('{}', 'text/plain')],
    ['a list', 'invalid_arguments', body('[]')],
    ['in both the query and the body', 'invalid_arguments', body('{"item":"book"}')],
    ['a member twice', 'invalid_arguments', body('{"quantity":1,"quantity":9}')],
    ['long but flat', 'allowed', body(JSON.stringify({ a: Array(100).fill(1) }))],
    ['nested too deep', 'invalid_arguments', body(`{"a":${'['.repeat(64)}${']'.repeat(64)}}`)],
    ['a number that would be rounded', 'invalid_arguments', body('{"id":9007199254740993}')],
    ['a number beyond all range', 'invalid_arguments', body('{"id":1e99999999999999999}')],
    ['one left out', 'invalid_arguments: is required', { request: { target: '/orders' } }],
    ['a negative cost', 'cost_unknown', { operation: { cost: () => ({ amount: -1, currency: 'USD' }) } }],
    ['a cost that the caller has made unknown', 'cost_unknown', costing(new Problem(404, 'not_found', 'no such item'))],
    ['a cost that fails', 'unavailable', costing(Object.assign(new Error('moved'), { status: 301 }))],
    ['a cost whose source is down', 'unavailable', costing(new Problem(503, 'unavailable', 'down'))],
  ]),

  ...table('policy', workloadCall, [
    ['does not allow it', 'policy_denied', { bundle: { policy: lamps } }],
    ["its delegator's does not allow it", 'policy_denied', delegated({}, { policy: lamps })],
    ["an operator's does not allow it", 'operator_policy_denied', { news: lifting() }],
    ["an operator's is lifted", 'allowed', { news: lifting('lamps-only', NOW + 1) }],
    ["an operator's is lifted no longer", 'operator_policy_denied', { news: lifting('lamps-only', NOW) }],
    ["another operator's is lifted", 'operator_policy_denied', { news: lifting('other', NOW + 1) }],
    ['not the one that was approved', 'policy_mismatch', { bundle: { policy_hash: 'other' } }],
    ['unknown to the server', 'policy_mismatch', { bundle: null }],
    ['a delegator that the server leaves out', 'policy_mismatch', delegated({}, {}, { bundle: {} })],
    ['another delegator', 'policy_mismatch', delegated({ id: OTHER_GRANT })],
    [
      'counted by rule, with no rules',
      'policy_mismatch',
      { aoat: { limits: { max_uses_per_rule: 1 } }, bundle: { policy: POLICIES.withoutRules } },
    ],
    ['the server fails', 'unavailable', { status: 500 }],
    ['from another issuer', 'unavailable', { bundle: { iss: 'https://other.example' } }],
    ['signed by a stranger', 'unavailable', { bundle: { key: KEYS.stranger } }],
    ['for another grant', 'unavailable', { bundle: { id: OTHER_GRANT } }],
    ['for another resource', 'unavailable', { bundle: { aud: 'https://other.example' } }],
    ["an operator's, given as the grant's", 'unavailable', { bundle: { kind: 'operator' } }],
    ['with another module', 'unavailable', { bundle: { policy: lamps }, module: POLICIES.withoutRules }],
  ]),

  story('policy: known, but signed by a key that has been retired', {}, async (world) => {
    await world.expect('allowed', workloadCall());
    world.serverKeys.retire();
    world.serverKeys.keys = [KEYS.stranger.publicKey];
    await world.expect('unavailable', workloadCall({ aoat: { key: KEYS.stranger } }));
  }),

  ...table('sign-in', workloadCall, [
    ['too weak', 'authentication_too_weak', { operation: { authentication: 'second-factor' } }],
    ['against a level that is unknown', 'authentication_too_weak', { operation: { authentication: 'retina' } }],
    ['just recent enough', 'allowed', { operation: { maxSignInAge: 60 }, aoat: { auth_time: NOW - 90 } }],
    ['too old', 'authentication_too_weak', { operation: { maxSignInAge: 60 }, aoat: { auth_time: NOW - 91 } }],
  ]),

  ...table('ordinary client', clientCall, [
    ['too weak a proof', 'proof_too_weak', { operation: { proof: 'dpop' } }],
    ['against a proof that is unknown', 'proof_too_weak', { operation: { proof: 'retina' } }],
    ['an operation in no scope', 'proof_too_weak', { operation: { name: 'refund' } }],
    ['another scope', 'insufficient_scope', { token: { scope: 'look' } }],
  ]),

  ...table('freeze', workloadCall, [
    ['of the resource', 'resource_frozen', { news: frozen() }],
    ['of the agent', 'agent_frozen', { news: frozen(AGENT) }],
    ['of the agent, which only lists', 'agent_frozen', { news: frozen(AGENT), operation: null }],
    ['of its delegator', 'agent_frozen', delegated({}, {}, { news: frozen(ancestor().agent) })],
    [
      'beside a delegator that has no name',
      'allowed',
      delegated({}, { agent: undefined }, { news: frozen({ id: 'other' }) }),
    ],
    ['of another agent', 'allowed', { news: frozen({ ...AGENT, id: 'other' }) }],
    ['of its namesake in another domain', 'allowed', { news: frozen({ ...AGENT, trust_domain: 'other.example' }) }],
  ]),

  story('an operation that the server refuses keeps its own code', {}, async (world) => {
    const unknown = () => Promise.reject(Refusal.of('unknown_operation', 'there is no such tool'));
    await assert.rejects(world.verifier.verify(workloadCall(), unknown), { code: 'unknown_operation' });
  }),

  story('a stale feed says nothing of freezes or policies', {}, async (world) => {
    world.now += 31;
    assert.throws(() => world.verifier.feed.freezeOn([]), { status: 503 });
    assert.throws(() => world.verifier.feed.operatorPolicies(), { status: 503 });
  }),

  ...[
    ['live', 'nothing has happened', () => undefined],
    ['revoked', 'the feed is stale', (world) => (world.now += 31)],
    ...Object.entries({ grant: GRANT, workload: WORKLOAD, delegator: PARENT }).map(([what, id]) => [
      'revoked',
      `its ${what} is revoked`,
      (world) => world.announce({ revoked: [id] }),
    ]),
    ['frozen', 'its delegator is frozen', (world) => world.announce(frozen(ancestor().agent))],
    ['expired', 'its token has expired', (world) => world.wait(600)],
  ].map(([standing, when, happen]) =>
    story(`a call that goes on is ${standing} once ${when}`, delegated(), async (world) => {
      const passed = await world.expect('allowed', workloadCall(delegated()));
      await happen(world);
      assert.doesNotThrow(passed.standing);
      assert.equal(passed.standing(), standing);
    }),
  ),
];
