// Layer 2, in each layout.
import assert from 'node:assert/strict';
import { signatureBase } from '#protocol/signature-base';
import { KEYS, NOW, SHOP, signedCall, workloadCall } from './calls.mjs';
import { H } from './tokens.mjs';
import { respelt } from './workload-rows.mjs';
import { story, table } from './world.mjs';

const UNBOUND = { htm: undefined, qsh: undefined, bsh: undefined };
const lenient = (wpt, more) => ({ allowUnboundProofs: true, wpt, ...more });
const input = (rewrite) => ({ spoil: (headers) => ({ 'signature-input': rewrite(headers['signature-input']) }) });

export const requestRows = [
  ...table('WPT', workloadCall, [
    ['missing', 'wpt_missing', { headers: { 'workload-proof-token': undefined } }],
    ['beside a second proof', 'wpt_ambiguous', { headers: { authorization: 'WPT other' } }],
    ['beside a second AOAT', 'wpt_ambiguous', { headers: { 'agent-authorization': 'other' } }],
    ['no jti', 'wpt_malformed', { wpt: { jti: undefined } }],
    ['another type', 'wpt_wrong_type', { wpt: { header: { typ: 'dpop+jwt' } } }],
    ['signed by a stranger', 'wpt_bad_signature', { wpt: { key: KEYS.stranger } }],
    ['its signature spelt another way', 'wpt_bad_signature', { wpt: { spoil: respelt } }],
    ['expired by less than clocks may differ', 'allowed', { wpt: { exp: NOW - 29 } }],
    ['expired', 'wpt_expired', { wpt: { exp: NOW - 30 } }],
    ['issued in the future', 'wpt_not_yet_valid', { wpt: { iat: NOW + 31 } }],
    ['too long-lived', 'wpt_too_long_lived', { wpt: { exp: NOW + 331 } }],
    ['for another WIT', 'wpt_wrong_wit', { wpt: { wth: H('other') } }],
    ['for another AOAT', 'wpt_wrong_aoat', { wpt: { ath: H('other') } }],
    ['for no AOAT', 'wpt_wrong_aoat', { wpt: { ath: undefined } }],
    ['with a transaction token that it does not bind', 'wpt_wrong_token', { headers: { 'txn-token': 'token' } }],
    ['binding a header that is not there', 'wpt_wrong_token', { wpt: { oth: { extra: H('') } } }],
    [
      'binding a header that was changed',
      'wpt_wrong_token',
      { wpt: { oth: { extra: H('a') } }, headers: { extra: 'b' } },
    ],
    [
      'binding a header that has no value',
      'wpt_wrong_token',
      { wpt: { oth: { extra: H('') } }, headers: { extra: undefined } },
    ],
    ['for another server', 'wpt_wrong_audience', { wpt: { aud: 'https://other.example/orders' } }],
    ['for another path', 'wpt_wrong_audience', { sent: { target: '/refunds?item=book' } }],
    ['for another method', 'wpt_wrong_method', { sent: { method: 'DELETE' } }],
    ['for another query', 'wpt_wrong_query', { sent: { target: '/orders?item=pen' } }],
    ['for another body', 'wpt_wrong_body', { sent: { body: '{"quantity":2}' } }],
    ['for no request', 'wpt_unbound', { wpt: UNBOUND }],
    ['for no request, where that is allowed', 'allowed', lenient(UNBOUND)],
    ['for no method, but another query', 'wpt_wrong_query', lenient({ ...UNBOUND, qsh: H('other') })],
    [
      'for no method, but another body',
      'wpt_wrong_body',
      lenient({ ...UNBOUND, bsh: H('other') }, { request: { target: '/orders' } }),
    ],
    ['in Authorization', 'wpt_unbound', { inScheme: true }],
    ['in Authorization, where that is allowed', 'allowed', lenient({}, { inScheme: true })],
    ['in Authorization, for another AOAT', 'wpt_wrong_aoat', lenient({ oth: {} }, { inScheme: true })],
  ]),

  ...table('message signature', signedCall, [
    ['nothing wrong', 'allowed'],
    ["beside a proxy's own", 'allowed', input((ours) => `proxy=("@method");tag="proxy", ${ours}`)],
    ['two of them', 'wpt_ambiguous', input((ours) => `${ours}, ${ours.replace('sig=', 'again=')}`)],
    ['its tag on a component', 'wpt_malformed', input(() => 'sig=("@method";tag="wimse-workload-to-workload")')],
    ['no list of components', 'wpt_malformed: no list', input((ours) => ours.replace(/\(.*\)/, '1'))],
    ['no bytes', 'wpt_malformed', { spoil: () => ({ signature: 'sig="text"' }) }],
    ['no nonce', 'wpt_malformed', { parameters: { nonce: undefined } }],
    ['a component twice', 'wpt_malformed: twice', { cover: [['"@method"', 'POST']] }],
    ['a component that is not there', 'wpt_malformed', { cover: [['"extra"', 'undefined']] }],
    ['a component that is no text', 'wpt_malformed', { cover: [['1', '1']] }],
    ['a component that is not ASCII', 'wpt_malformed', { cover: [['"extra"', 'é']], headers: { extra: 'é' } }],
    ["a response's component", 'wpt_malformed', { cover: [['"@method";req', 'POST']] }],
    ...['@method', '@path', '@query', 'content-type', 'content-digest', 'authorization', 'workload-identity-token'].map(
      (omit) => [`not over ${omit}`, 'wpt_unbound', { omit }],
    ),
    ['by a stranger', 'wpt_bad_signature', { key: KEYS.stranger }],
    ['expired', 'wpt_expired', { parameters: { created: NOW - 90, expires: NOW - 30 } }],
    ['made in the future', 'wpt_not_yet_valid', { parameters: { created: NOW + 31 } }],
    ['too long-lived', 'wpt_too_long_lived', { parameters: { expires: NOW + 331 } }],
    ['for another server', 'wpt_wrong_audience', { parameters: { 'wimse-aud': `${SHOP}.net/orders` } }],
    ['for another body', 'wpt_wrong_body', { sent: { body: '{"quantity":2}' } }],
    ['with no digest of the body', 'wpt_wrong_body', { digest: '' }],
    ['with a digest of an unknown kind', 'wpt_wrong_body', { digest: 'md5=:AAAA:' }],
    ['asking for a signed response', 'signed_response_unsupported', { parameters: { 'wimse-sign-response': true } }],
  ]),

  // What a response's signature may cover is decided by the same code.
  ...[
    ['@method', {}],
    ['@method', { req: false }],
    ['@method', { req: true, sf: true }],
  ].map(([name, parameters]) => ({
    name: `message signature: a response's ${name} with ${JSON.stringify(parameters)}`,
    async run() {
      const components = [[name, new Map(Object.entries(parameters))]];
      const response = { status: 200, request: { method: 'GET' } };
      assert.throws(() => signatureBase(response, [components, new Map()]), { fault: 'malformed' });
    },
  })),

  ...Object.entries({ WPT: workloadCall, 'message signature': signedCall }).map(([subject, makeCall]) =>
    story(`${subject}: used twice`, {}, async (world) => {
      const call = makeCall();
      await world.expect('allowed', call);
      await world.expect('wpt_replayed', call);
      await world.expect('allowed', makeCall());
    }),
  ),
];
