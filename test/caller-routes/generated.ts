import { agentOf } from '../gateway/support';
import { credentialsFor } from '../generated/program-plans';
import { trial } from '../generated/trials';
import { BAD_URLS } from '../generated/values';
import { encoded, form, Packed, settled } from '../generated/wire';
import { KEY } from './support';

const target = (origin = '') =>
  new Packed(
    { id: '1', query: { page: '2' } },
    ({ id, query }) => `${origin}/docs/${encoded(id)}?${form({ ...query })}`,
  );

export function generatedSuite(world) {
  const at = (route, plan, more) => ({ issuer: world.api, route, plan, log: () => world.process.stderr, ...more });
  const onlyAs =
    (id) =>
    ({ status, headers }) =>
      status === 200 && headers['x-user-id'] !== id ? [`admitted as ${headers['x-user-id']}`] : [];
  const auth = (plan) => at('GET /auth', plan, { parts: ['headers'], faults: onlyAs('partner') });

  trial('/auth as nginx asks', 12, () =>
    auth((dice) => ({
      headers: {
        ...KEY,
        ...(dice.percent(50) ? { 'x-original-uri': target() } : { 'x-original-url': target(world.api) }),
        ...{ 'x-original-method': 'GET', 'x-original-content-length': '0' },
      },
    })),
  );

  // The host is kept from the usual changes, which would make the names of other hosts of it.
  const traefik = (host = new URL(world.api).host) => ({
    headers: { ...KEY, 'x-forwarded-uri': target(), 'x-forwarded-method': 'GET', 'x-forwarded-proto': 'http' },
    proof: () => ({ 'x-forwarded-host': host }),
  });
  trial('/auth as Traefik asks', 10, () => auth(() => traefik()));
  trial('/auth with a host that is none', 2, () => ({
    ...auth(() => traefik()),
    change: (dice) => ({ plan: traefik(dice.pick(['', '[', ':80', '%', ...BAD_URLS])), where: 'x-forwarded-host' }),
  }));

  trial('/auth for a browser with no session', 4, () => {
    const headers = { accept: 'text/html', 'x-forwarded-method': 'GET', 'x-forwarded-uri': '/portal/a?b=c' };
    const faults = ({ status }) => (status === 200 ? ['admitted'] : []);
    return at('GET /auth', () => ({ headers }), { parts: ['headers'], faults });
  });

  trial('/auth for an agent', 9, async () => {
    const agent = await agentOf(world.alice, world.api);
    const { headers, proof } = credentialsFor(agent, { access: ['workload'], issuer: world.api });
    const forOriginal = (sent) => {
      const [pathname, search] = (sent.headers['x-forwarded-uri'] ?? '').split(/\?(.*)/s);
      return settled(proof({ method: 'GET', pathname, search, headers: sent.headers }));
    };
    const plan = { headers: { ...headers, 'x-forwarded-uri': target(), 'x-forwarded-method': 'GET' } };
    return at('GET /auth', () => ({ ...plan, proof: (sent) => () => forOriginal(sent) }), {
      parts: ['headers'],
      faults: onlyAs('alice'),
    });
  });

  for (const [route, plan] of Object.entries({
    'GET /notes/:id': { params: { id: '1' } },
    'POST /notes': { json: { title: 'a' } },
    'GET /pay': { query: { amount: '5' } },
  }))
    trial(`${route} with a key`, 4, () => at(route, () => ({ ...plan, headers: KEY })));
}
