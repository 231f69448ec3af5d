import { Injectable } from '@nestjs/common';
import { decodeProtectedHeader } from 'jose';
import type { KoaContextWithOIDC } from 'oidc-provider';
import { Role } from '#config/role';
import { WIT_TYPE } from '#protocol/wit';
import { OAuth2Server } from '../oauth2-server/oauth2-server.js';
import { oauthPaths } from '../oauth2-server/paths.js';
import { CLIENT_EXPIRY } from '../oauth2-server/typeorm-adapter.js';
import { OpenRegistration } from './oauth-clients/open-registration.js';
import { statementIn, WorkloadClients } from './proposals/workload-clients.js';

/** Dynamic client registration (RFC 7591): with a WIT, or where ordinary clients are admitted, with none. */
@Injectable()
export class Registration {
  constructor(workloads: WorkloadClients, open: OpenRegistration, server: OAuth2Server, role: Role) {
    const registrarOf = ({ oidc: { body = {} } }: KoaContextWithOIDC): WorkloadClients | OpenRegistration => {
      return open.isEnabled && !isWorkloads(body) ? open : workloads;
    };
    server.extend({
      routes: [{ method: 'POST', path: oauthPaths(role).dcr, access: ['anyone'] }],
      configuration: {
        clientAuthMethods: ['private_key_jwt'],
        extraClientMetadata: { properties: ['workload_id', CLIENT_EXPIRY] },
        features: {
          registration: {
            enabled: true,
            idFactory: (ctx) => registrarOf(ctx).clientIdFor(ctx),
            // The provider's one hook that can wait, and that comes after the body is read and before it is used.
            issueRegistrationAccessToken: (async (ctx: KoaContextWithOIDC) => {
              Object.assign(ctx.oidc, { body: await registrarOf(ctx).metadataFor(ctx) });
              return false;
            }) as never,
          },
        },
      },
    });
  }
}

/** Any other software statement is passed over (RFC 7591 §3.1.1), but a workload's mistake must not go unnoticed. */
function isWorkloads(body: Record<string, unknown>): boolean {
  const statement = statementIn(body);
  if (body.token_endpoint_auth_method === 'private_key_jwt') return Boolean(statement) || !(body.jwks ?? body.jwks_uri);
  try {
    return Boolean(statement) && decodeProtectedHeader(statement as string).typ === WIT_TYPE;
  } catch {
    return true;
  }
}
