import { Injectable } from '@nestjs/common';
import type { Client } from 'oidc-provider';
import { isMapping } from '#config/names';
import { Role } from '#config/role';
import { withBounds } from '#outbound/bounded-fetch';
import { OAuth2Server } from '../../oauth2-server/oauth2-server.js';
import { providerFetch } from '../../oauth2-server/preset-clients.js';
import { workloadOf } from '../proposals/workload-clients.js';
import { admittedMetadata } from './client-metadata.js';

const MAX_ID_LENGTH = 512;
const BOUNDS = { timeoutMs: 2500, maxBytes: 64 * 1024 };

export function isDescribedByDocument(client: Client): boolean {
  return 'clientIdMetadataDocument' in client;
}

/** Client ID metadata documents: the client's id is an https URL, at which it describes itself. */
@Injectable()
export class MetadataDocuments {
  constructor(server: OAuth2Server, role: Role) {
    const { enabled, metadataDocuments: settings } = role.capabilities.oauthClients;
    if (!enabled || !settings.enabled) return;
    const guarded = providerFetch(role, settings.privateOrigins);
    // The cause is shown to whoever chose the URL, who must not learn from it what listens on our network.
    const send: typeof guarded = (url, init) =>
      guarded(url, init).catch(() => Promise.reject(new Error('it cannot be reached, or its address is not public')));
    const feature = {
      enabled: true,
      ack: 'draft-03',
      allowFetch: (_ctx: unknown, id: string) => id.length <= MAX_ID_LENGTH,
      allowClient: (_ctx: unknown, client: Client) => !client.scope && !workloadOf(client),
    };
    server.extend({
      configuration: {
        features: { clientIdMetadataDocument: feature },
        fetch: async (url, init) => admitted(url as string, await withBounds(send, url as string, init, BOUNDS)),
      },
    });
  }
}

/** The provider would take a document at its word. It takes only one that names its own URL, so those are cut down here. */
async function admitted(url: string, response: Response): Promise<Response> {
  const document: unknown = await response
    .clone()
    .json()
    .catch(() => undefined);
  if (!response.ok || !isMapping(document) || document.client_id !== url) return response;
  const headers = { 'Cache-Control': response.headers.get('cache-control') ?? '' };
  return Response.json({ ...admittedMetadata(document), client_id: url }, { headers });
}
