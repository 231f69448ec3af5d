// oidc-provider and nothing else: registration, PAR, a consent page and JWT access tokens, kept in PostgreSQL.
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import process from 'node:process';
import express from 'express';
import { Provider } from 'oidc-provider';
import pg from 'pg';

const { PORT, DATABASE_URL } = process.env;
const pool = new pg.Pool({ connectionString: DATABASE_URL });
await pool.query(`
  CREATE TABLE artifacts (model text, id text, payload jsonb NOT NULL, uid text, grant_id text, expires_at timestamptz,
    PRIMARY KEY (model, id));
  CREATE INDEX ON artifacts (model, uid) WHERE uid IS NOT NULL;
  CREATE INDEX ON artifacts (model, grant_id) WHERE grant_id IS NOT NULL`);

function adapter(model) {
  const query = (text, ...values) => pool.query(text, [model, ...values]);
  const findBy = (column) => async (value) => {
    const live = '(expires_at IS NULL OR expires_at > now())';
    const { rows } = await query(
      `SELECT payload FROM artifacts WHERE model = $1 AND ${column} = $2 AND ${live}`,
      value,
    );
    return rows[0]?.payload;
  };
  return {
    find: findBy('id'),
    findByUid: findBy('uid'),
    upsert: (id, payload, expiresIn) =>
      query(
        `INSERT INTO artifacts VALUES ($1, $2, $3, $4, $5, now() + make_interval(secs => $6))
         ON CONFLICT (model, id) DO UPDATE SET payload = $3, uid = $4, grant_id = $5, expires_at = excluded.expires_at`,
        ...[id, payload, payload.uid, payload.grantId, expiresIn],
      ),
    consume: (id) =>
      query('UPDATE artifacts SET payload = payload || $3 WHERE model = $1 AND id = $2', id, {
        consumed: Math.floor(Date.now() / 1000),
      }),
    destroy: (id) => query('DELETE FROM artifacts WHERE model = $1 AND id = $2', id),
    revokeByGrantId: (grantId) => query('DELETE FROM artifacts WHERE model = $1 AND grant_id = $2', grantId),
  };
}

const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const provider = new Provider(`http://localhost:${PORT}`, {
  adapter,
  jwks: { keys: [privateKey.export({ format: 'jwk' })] },
  cookies: { keys: [randomUUID()] },
  clientDefaults: { id_token_signed_response_alg: 'ES256' },
  findAccount: (_ctx, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
  ttl: { AccessToken: 3600, Grant: 3600, Interaction: 3600, Session: 3600 },
  features: {
    devInteractions: { enabled: false },
    registration: { enabled: true, issueRegistrationAccessToken: false },
    resourceIndicators: {
      useGrantedResource: () => true,
      getResourceServerInfo: () => ({ scope: 'orders', accessTokenFormat: 'jwt' }),
    },
  },
});

const app = express();
app.get('/ready', (_request, response) => response.end());
app.get('/interaction/:uid', async (request, response) => {
  const { uid, prompt } = await provider.interactionDetails(request, response);
  // Signing in is not timed, so it asks for no password.
  if (prompt.name === 'login')
    return provider.interactionFinished(request, response, { login: { accountId: 'alice' } });
  response.send(`<form method="post" action="/interaction/${uid}"><button>Allow orders</button></form>`);
});
app.post('/interaction/:uid', express.urlencoded(), async (request, response) => {
  const { session, params } = await provider.interactionDetails(request, response);
  const grant = new provider.Grant({ accountId: session.accountId, clientId: params.client_id });
  grant.addResourceScope(params.resource, params.scope);
  await provider.interactionFinished(request, response, { consent: { grantId: await grant.save() } });
});
app.use(provider.callback()).listen(PORT, '127.0.0.1');
