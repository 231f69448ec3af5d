import { Agent } from 'node:https';
import { importJWK } from 'jose';
import { otherText } from '../generated/changes';
import { alterationTrial, sendPlan, trial } from '../generated/trials';
import { json, jwt, Packed, text } from '../generated/wire';
import { now } from '../support/outside-client';
import { issue } from './pki';
import { bearer, SECRET } from './tokens';

const HMAC = { name: 'HMAC', hash: 'SHA-256' };

/** Each kind of credential at /auth, and a certificate at the management API. */
export function generatedSuite({ server, gate, root, issuing, deploy, idp, log }) {
  const agent = new Agent({ keepAlive: true, servername: 'localhost', ca: root.pem });
  const holder = new Agent({
    keepAlive: true,
    servername: 'localhost',
    ca: root.pem,
    cert: deploy.chain,
    key: deploy.key,
  });
  afterAll(() => [agent, holder].forEach((each) => each.destroy()));

  const ask = (plan) => sendPlan(gate, 'GET /auth', plan, agent);
  const auth = (headers, more) => ({
    route: 'GET /auth',
    send: ask,
    plan: () => ({ headers }),
    parts: ['headers'],
    log,
    ...more,
  });
  /** HTTP takes the blanks around a value for no part of it. */
  const admitsOnly =
    (isRight) =>
    ({ status }, { headers }) =>
      status === 200 && !isRight(headers) ? ['admitted'] : [];

  trial('an API key', 7, () =>
    auth(
      { 'x-api-key': 'first-key' },
      { faults: admitsOnly((sent) => text(sent['x-api-key']).trim() === 'first-key') },
    ),
  );

  trial('a name and a password', 7, () => {
    const pack = ({ name, password }) => `Basic ${Buffer.from(`${text(name)}:${text(password)}`).toString('base64')}`;
    const right = { name: 'ann', password: 'pässword' };
    const faults = admitsOnly(({ authorization }) => json(authorization?.parts) === json(right));
    return auth({ authorization: new Packed(right, pack) }, { faults });
  });

  const claims = {
    sub: 'job',
    aud: 'api',
    iat: now(),
    nbf: now(),
    exp: now() + 3600,
    scope: 'read',
    roles: ['a'],
    tier: 'gold',
  };

  trial('a JWT under a good signature', 14, async () => {
    const privateKey = await crypto.subtle.importKey('raw', Buffer.from(SECRET), HMAC, false, ['sign']);
    return auth({ authorization: jwt({ privateKey, alg: 'HS256' }, 'JWT', { iss: 'ci', ...claims }, {}, 'Bearer ') });
  });

  trial("a provider's access token under a good signature", 14, async () => {
    const key = {
      alg: 'ES256',
      kid: idp.key.kid,
      privateKey: await importJWK(idp.key.privateKey.export({ format: 'jwk' }), 'ES256'),
    };
    return auth({ authorization: jwt(key, 'at+jwt', { iss: idp.url, ...claims }, {}, 'Bearer ') });
  });

  let made = 0;
  for (const [name, make] of [
    ['a JWT', bearer],
    ["a provider's access token", idp.token],
  ]) {
    alterationTrial(name, () => ({
      token: async () => (await make({ jti: String(made++) })).authorization.slice('Bearer '.length),
      statusWith: async (token) => (await ask({ headers: { authorization: `Bearer ${token}` } })).status,
    }));
  }

  const shown = (value) => ({ headers: { 'x-client-cert': value } });

  trial("a proxy's certificate header", 7, () => {
    const spellings = [encodeURIComponent(deploy.chain), `${deploy.base64},${issuing.base64}`];
    return auth({}, { plan: (dice) => shown(dice.pick(spellings)) });
  });

  trial('a certificate with a bit changed', 14, () =>
    auth(shown(`${deploy.base64},${issuing.base64}`).headers, {
      change(dice) {
        const chain = [deploy, issuing].map(({ base64 }) => Buffer.from(base64, 'base64'));
        const [which, bit] = [dice.below(2), dice.below(8)];
        const at = dice.below(chain[which].length);
        chain[which][at] ^= 1 << bit;
        const plan = { ...shown(chain.map((der) => der.toString('base64')).join()), isAltered: true };
        return { plan, where: `bit ${bit} of byte ${at} of certificate ${which}` };
      },
      faults: ({ status }, { isAltered }) => (isAltered && status !== 401 ? [`${status} for an altered one`] : []),
    }),
  );

  trial('a certificate with any name', 4, () => {
    const named = (name) => async () =>
      encodeURIComponent((await issue([{ CN: [{ utf8String: name.toWellFormed() }] }], issuing)).chain);
    return auth(shown(named('job')).headers, {
      change: (dice) => ({ plan: shown(named(otherText(dice, 'job'))), where: 'its name' }),
    });
  });

  trial('POST /api/v1/tokens with a certificate', 4, () => {
    const route = 'POST /api/v1/tokens';
    return {
      route,
      log,
      plan: () => ({ json: { role: 'gate' } }),
      send: (plan) => sendPlan(server, route, plan, holder),
    };
  });
}
