import type { z } from 'zod';
import { admin } from './capabilities/admin.js';
import { audit } from './capabilities/audit.js';
import { callers } from './capabilities/callers.js';
import { oauthClients } from './capabilities/oauth-clients.js';
import { gateway } from './capabilities/gateway.js';
import { oauth2Client } from './capabilities/oauth2-client.js';
import { oauth2Server } from './capabilities/oauth2-server.js';
import { operationAuthorization } from './capabilities/operation-authorization.js';
import { signIn } from './capabilities/sign-in.js';
import { tokenExchange } from './capabilities/token-exchange.js';
import { userAuthentication } from './capabilities/user-authentication.js';
import { workloadIdentity } from './capabilities/workload-identity.js';
import { section } from './values.js';

export const capabilitiesSchema = section({
  oauth2Server,
  oauth2Client,
  oauthClients,
  userAuthentication,
  workloadIdentity,
  operationAuthorization,
  audit,
  admin,
  gateway,
  signIn,
  callers,
  tokenExchange,
});

export type Capabilities = z.output<typeof capabilitiesSchema>;
