import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import type { Peer } from '#config/role';
import { Peers } from '#infrastructure/peers/peers';
import { urlAt } from '#outbound/oauth-server';
import { type Catalogue, catalogue, type KnownOperation } from '#protocol/catalogue';
import { PEER_PATHS } from '#protocol/peer';
import { Problem } from '#protocol/problem';
import { DemandedNames } from './consent/demanded-names.js';

/** Without what a URL parser would undo: the host's case and a default port. It ends in one `/`. */
function normal(url: string): string | undefined {
  return URL.parse(url)?.href.replace(/\/?$/, '/');
}

export function isSameUrl(a: string, b: string): boolean {
  return URL.canParse(a) && normal(a) === normal(b);
}

export function invalidTarget(rule: string, choices: readonly Peer[]): Problem {
  const known = choices.map(({ issuer }) => issuer).join(', ') || 'none';
  return new Problem(400, 'invalid_target', `resource: ${rule} (${known})`);
}

/** The resource servers that this authorization server issues grants for. */
@Injectable()
export class Resources {
  private readonly catalogues = new LRUCache<Peer, Catalogue>({
    max: 1000,
    ttl: 10_000,
    allowStaleOnFetchRejection: true,
    fetchMethod: async (resource) => {
      const url = urlAt(resource.issuer, PEER_PATHS.catalogue);
      // It words the consent page, so like a key it is taken only from an address that is known to be the peer's.
      const response = await this.peers.keyTransportTo(resource)(
        url,
        {},
        { timeoutMs: 2000, maxBytes: 16 * 1024 * 1024 },
      );
      return catalogue.parse(await response.json());
    },
  });

  constructor(
    private readonly peers: Peers,
    private readonly demanded: DemandedNames,
  ) {}

  all(): readonly Peer[] {
    return this.peers.all('resource-server');
  }

  find(identifier: string): Peer | undefined {
    return this.all().find(({ issuer }) => isSameUrl(identifier, issuer));
  }

  get(identifier: string): Peer {
    const resource = this.find(identifier);
    if (!resource) throw invalidTarget('must be one of the configured resources', this.all());
    return resource;
  }

  /** RFC 8707 as clients use it: the identifier, the URL of its MCP endpoint, or an origin that has one resource. */
  meantBy(indicator: string): Peer {
    const isEndpoint = ({ issuer }: Peer): boolean => isSameUrl(indicator, `${issuer}/mcp`);
    const named = this.find(indicator) ?? this.all().find(isEndpoint);
    if (named) return named;
    const there = this.all().filter(({ issuer }) => isSameUrl(indicator, new URL(issuer).origin));
    if (there.length > 1) throw invalidTarget('this origin has several resources, so name one', there);
    return there[0] ?? this.get(indicator);
  }

  catalogueOf(resource: Peer): Promise<Catalogue | undefined> {
    return this.catalogues.fetch(resource).catch(() => undefined);
  }

  /** For a request that may lead to a grant. */
  async checkedCatalogueOf(resource: Peer): Promise<Catalogue | undefined> {
    const found = await this.catalogueOf(resource);
    if (found) this.demanded.check(resource, found.operations);
    return found;
  }

  /** Empty while the catalogue cannot be had: a policy can be put into words without it, if less well. */
  async operationsOf(resource: Peer): Promise<KnownOperation[]> {
    return (await this.checkedCatalogueOf(resource))?.operations ?? [];
  }
}
