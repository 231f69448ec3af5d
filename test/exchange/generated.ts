import { assertionFields, edited, signedPart } from '../generated/assertions';
import { alterationTrial, sendPlan, trial } from '../generated/trials';
import { basic, jwt, settled } from '../generated/wire';
import { now } from '../support/outside-client';
import { GRANT } from './token-exchange';

const route = 'POST /oauth2/token';
const type = (name) => `urn:ietf:params:oauth:token-type:${name}`;
const base64url = (xml) => Buffer.from(xml).toString('base64url');

export function generatedTests(world) {
  const { demo, key } = world;
  const exchangeOf = (kind, token) => ({
    headers: { authorization: basic('portal', 'portal-secret') },
    form: {
      ...{ grant_type: GRANT, subject_token: token, subject_token_type: type(kind) },
      ...{
        requested_token_type: type('access_token'),
        scope: 'read',
        resource: demo.shop,
        audience: 'resource-server',
      },
    },
  });
  const subjectToken = () =>
    jwt(key, 'JWT', {
      ...{ iss: world.near, aud: ['oaa'], sub: 'u1', iat: now(), nbf: now(), exp: now() + 900 },
      ...{ jti: () => crypto.randomUUID(), groups: ['a'], may_act: { client_id: 'portal' } },
    });
  const addressee = () => ({ audience: demo.server, recipient: `${demo.server}/oauth2/token` });

  /** A token that is issued is then used, so the answer is the gateway's. */
  async function send(plan) {
    const answer = await sendPlan(demo.server, route, plan);
    if (answer.status !== 200) return answer;
    const headers = { authorization: `Bearer ${JSON.parse(answer.text).access_token}` };
    return { ...(await sendPlan(demo.shop, 'GET /api/private', { headers })), wasTaken: true };
  }
  const exchanging = (plan) => ({ route, send, plan, log: () => demo.process.stderr });

  trial('the exchange of a JWT', 16, () => exchanging(() => exchangeOf('jwt', subjectToken())));

  trial('the exchange of an assertion', 4, () =>
    exchanging(() =>
      exchangeOf(
        'saml2',
        assertionFields((fields) => world.nearIdp.token({ ...addressee(), ...fields })),
      ),
    ),
  );

  trial('the exchange of an assertion that is edited after it is signed', 4, () => ({
    ...exchanging(() => exchangeOf('saml2', world.nearIdp.token(addressee()))),
    change(dice, { form }) {
      const good = Buffer.from(form.subject_token, 'base64url').toString();
      const { xml, where } = edited(dice, good);
      return {
        where,
        plan: { ...exchangeOf('saml2', base64url(xml)), isForged: signedPart(xml) !== signedPart(good) },
      };
    },
    faults: ({ wasTaken }, { isForged }) => (wasTaken && isForged ? ['an altered assertion was taken'] : []),
  }));

  alterationTrial('a subject token', () => ({
    token: () => settled(subjectToken()),
    statusWith: async (token) => (await send(exchangeOf('jwt', token))).status,
  }));
}
