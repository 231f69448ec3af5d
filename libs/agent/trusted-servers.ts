import { OAuthServer, type Route } from '#outbound/oauth-server';
import { AgentError } from './agent-error.js';
import { discoverResource, sameUrl } from './discovery.js';
import type { AgentClientOptions } from './options.js';

/** The authorization servers that an agent may use. A resource can choose among them, and cannot add to them. */
export class TrustedServers {
  private readonly servers: readonly OAuthServer[];
  /** The one server of an agent that does no discovery. */
  private readonly fixed?: OAuthServer;

  constructor({ authorizationServer: one, trustedAuthorizationServers: several }: AgentClientOptions, route?: Route) {
    if ((one === undefined) === !several?.length) {
      throw new TypeError('give either authorizationServer or trustedAuthorizationServers');
    }
    this.fixed = one === undefined ? undefined : new OAuthServer(one, route);
    this.servers = this.fixed ? [this.fixed] : (several ?? []).map((issuer) => new OAuthServer(issuer));
  }

  /** The server to ask, and the identifier to ask it for. */
  async forResource(url: string): Promise<{ server: OAuthServer; resource: string }> {
    if (this.fixed) return { server: this.fixed, resource: url };
    const { resource, authorizationServers } = await discoverResource(url);
    return { server: this.among(authorizationServers), resource };
  }

  at(issuer: string): OAuthServer {
    return this.fixed ?? this.among([issuer]);
  }

  private among(issuers: readonly string[]): OAuthServer {
    const server = this.servers.find(({ issuer }) => issuers.some((named) => sameUrl(named, issuer)));
    if (server) return server;
    throw new AgentError(
      'untrusted_server',
      `this agent trusts none of the resource's authorization servers: ${issuers.join(', ') || 'it names none'}`,
    );
  }
}
