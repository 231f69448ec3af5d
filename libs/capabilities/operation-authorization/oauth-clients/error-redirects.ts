import { Injectable } from '@nestjs/common';
import type { Client } from 'oidc-provider';
import { isLoopbackUri } from '#protocol/redirect-uri';
import { OAuth2Server } from '../../oauth2-server/oauth2-server.js';
import { workloadOf } from '../proposals/workload-clients.js';
import { isDescribedByDocument } from './metadata-documents.js';

/**
 * RFC 9700 §4.11.2. Anyone can register a redirect URI and then send a faulty request, which would make a link to this
 * server lead straight to their site. So until a person has answered, such a client's errors are shown here.
 */
@Injectable()
export class ErrorRedirects {
  constructor(server: OAuth2Server) {
    server.extend({
      configuration: {},
      onCreated: (provider) =>
        provider.on('authorization.error', (ctx, error) => {
          const { route, client, params } = ctx.oidc;
          const staysOnDevice = isLoopbackUri(String(params?.redirect_uri));
          if (route === 'resume' || !client || isVouchedFor(client) || staysOnDevice) return;
          error.allow_redirect = false;
          // Some errors come with the status of a redirect.
          ctx.status = Math.max(ctx.status, 400);
        }),
    });
  }
}

/** By an operator, or by the agent IdP whose WIT names its redirect URIs. */
function isVouchedFor(client: Client): boolean {
  return workloadOf(client) !== undefined || (client.clientIdIssuedAt === undefined && !isDescribedByDocument(client));
}
