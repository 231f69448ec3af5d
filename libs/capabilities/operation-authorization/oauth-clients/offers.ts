import { Injectable } from '@nestjs/common';
import type { Client } from 'oidc-provider';
import type { Peer } from '#config/role';
import type { KnownOperation } from '#protocol/catalogue';
import type { Limits } from '#protocol/limits';
import { Problem, unavailable } from '#protocol/problem';
import { covers, type Scope, splitScopes } from '#protocol/scopes';
import { invalidTarget, Resources } from '../resources.js';

/** What a client's request comes to, at one resource. */
export interface Asked {
  /** Each with the names of the operations that it allows today. */
  readonly scopes: readonly Scope[];
  readonly limits: Limits;
  readonly catalogue: readonly KnownOperation[];
}

/** Reads a request for scopes against what the resources offer. */
@Injectable()
export class Offers {
  constructor(private readonly resources: Resources) {}

  /** For a request that names no resource. */
  async onlyResource(): Promise<Peer> {
    const all = this.resources.all();
    const catalogues = await Promise.all(all.map((resource) => this.resources.catalogueOf(resource)));
    // One that does not answer may admit clients, and counting it out would send them to another.
    const open = all.filter((_, n) => !catalogues[n] || catalogues[n].oauth_clients);
    if (open.length !== 1 || !open[0]) throw invalidTarget('must name a resource that admits OAuth clients', open);
    return open[0];
  }

  /** A scope that the resource does not know counts as not asked for. */
  async read(resource: Peer, client: Client, scope: unknown): Promise<Asked> {
    const found = await this.resources.checkedCatalogueOf(resource);
    if (!found) throw unavailable(`${resource.issuer} does not answer, so what it offers is not known`);
    const { operations: catalogue, oauth_clients: offer } = found;
    if (!offer)
      throw new Problem(400, 'invalid_target', `${resource.issuer} admits only agents with a workload identity`);

    const named = offer.scopes.filter(({ name }) => splitScopes(scope).includes(name));
    const asked = named.length > 0 ? named : offer.scopes.filter(({ name }) => offer.default_scopes.includes(name));
    const open = catalogue.filter(({ proof }) => proof === 'bearer' || proof === 'dpop').map(({ name }) => name);
    const scopes = asked
      .filter(({ name }) => client.scope === undefined || splitScopes(client.scope).includes(name))
      .map((each) => ({ name: each.name, operations: open.filter((operation) => covers(each, operation)) }))
      .filter(({ operations }) => operations.length > 0);
    if (scopes.length > 0) return { scopes, limits: offer.limits, catalogue };
    const why = client.scope === undefined ? 'open no operation' : "open no operation, or are not among this client's";
    throw new Problem(400, 'invalid_scope', `the scopes ${asked.map(({ name }) => name).join(', ')} ${why}`);
  }
}
