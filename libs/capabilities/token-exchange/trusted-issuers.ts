import { Injectable } from '@nestjs/common';
import { type Peer, Role } from '#config/role';
import type { ExchangeTerms } from '#config/schema/capabilities/token-exchange';
import { StartupError } from '#config/startup-error';
import { TOKEN_EXCHANGE } from '#protocol/delegation';
import { invalidRequest } from '#protocol/problem';
import { Resources } from '../operation-authorization/resources.js';

/** What the settings allow for the tokens of one issuer. */
export interface Terms extends Omit<ExchangeTerms, 'resources'> {
  readonly name: string;
  readonly resources: readonly Peer[];
}

/** Whom a checked subject token stands for. */
export interface Subject {
  readonly terms: Terms;
  readonly issuer: string;
  readonly id: string;
  readonly claims: ReadonlyMap<string, unknown>;
  readonly expiresAt: number;
  /** Uses the token up, if it works once. */
  spend?(): Promise<void>;
}

type Reader = (token: string, clientId: string) => Subject | Promise<Subject>;

/** The kinds of subject token that are configured. Each adds itself as it is constructed. */
@Injectable()
export class TrustedIssuers {
  private readonly readers = new Map<string, Reader>();

  constructor(
    private readonly role: Role,
    private readonly resources: Resources,
  ) {}

  /** @param type the last part of its identifier in RFC 8693 §3 */
  add(type: string, reader: Reader): void {
    this.readers.set(`urn:ietf:params:oauth:token-type:${type}`, reader);
  }

  async subjectOf(type: string, token: string, clientId: string): Promise<Subject> {
    const read = this.readers.get(type);
    if (!read) throw invalidRequest(`subject_token_type: must be one of ${[...this.readers.keys()].join(', ')}`);
    return read(token, clientId);
  }

  /** @throws StartupError if the settings name a client or a resource that cannot take part */
  termsOf(kind: 'jwt' | 'saml', name: string, settings: ExchangeTerms): Terms {
    const fault = (text: string): StartupError => new StartupError(`token-exchange.${kind}.${name}.${text}`);
    const { clients, scopes, claims, lifetimeSeconds } = settings;
    const presets = this.role.capabilities.oauth2Server.autoRegisterClients;
    for (const id of clients) {
      const client = presets.enabled ? presets.clients.find(({ clientId }) => clientId === id) : undefined;
      if (!client) throw fault(`clients: "${id}" is not under oauth2-server.auto-register-clients`);
      if (client.tokenEndpointAuthMethod === 'none') throw fault(`clients: "${id}" does not authenticate`);
      if (!client.grantTypes.includes(TOKEN_EXCHANGE))
        throw fault(`clients: "${id}" needs ${TOKEN_EXCHANGE} in its grant-types`);
    }
    const resources = settings.resources.map((given) => {
      const resource = this.resources.all().find((each) => each.name === given) ?? this.resources.find(given);
      if (!resource) throw fault(`resources: "${given}" is not a resource server of this authorization server`);
      return resource;
    });
    return { name, clients, scopes, claims, lifetimeSeconds, resources: [...new Set(resources)] };
  }
}
