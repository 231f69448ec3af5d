import { isIPv6 } from 'node:net';
import { Inject, Injectable } from '@nestjs/common';
import { type Peer, Role } from '#config/role';
import type { Infrastructures } from '#config/schema/infrastructures';
import { boundedFetch, type Transport } from '#outbound/bounded-fetch';
import { unavailable } from '#protocol/problem';
import { LOG, type Log } from '../monitoring/log.js';
import { Instances } from './instances.js';
import { registryOf } from './registries.js';
import { registryTransport, staticTransport } from './service-transport.js';

interface Service {
  /** Where configuration alone says that it is. */
  readonly baseUrl?: string;
  /** A peer's issuer, or else `baseUrl`. */
  readonly root?: URL;
  readonly endpoints: ReadonlyMap<string, string>;
  readonly instances?: Instances;
  readonly transport?: Transport;
}

/** Finds the addresses of peers, and of the other entries under `service-discovery.services`. */
@Injectable()
export class Services {
  private readonly settings: Infrastructures['serviceDiscovery'];
  private readonly services = new Map<string, Service>();

  /** @internal */
  constructor(
    role: Role,
    @Inject(LOG) private readonly log: Log,
  ) {
    this.settings = role.infrastructures.serviceDiscovery;
    const issuers = new Map(role.peers.map(({ name, issuer }) => [name, issuer]));
    for (const name of new Set([...issuers.keys(), ...Object.keys(this.settings.services)])) {
      this.services.set(name, this.describe(name, issuers.get(name)));
    }
  }

  /**
   * The URL of a service, or of one of its `endpoints`. One that is configured with `https` keeps that URL, since a
   * registry must not choose whose certificate is accepted; {@link transportTo} takes it to an instance.
   */
  async urlOf(service: string, endpoint?: string): Promise<string> {
    const { baseUrl, root, endpoints, instances } = this.get(service);
    const path = endpoint === undefined ? '' : endpoints.get(endpoint);
    if (path === undefined) throw new Error(`the service "${service}" has no endpoint "${String(endpoint)}"`);
    if (/^https?:\/\//.test(path)) return path;
    const under = (base: string): string => base.replace(/\/$/, '') + path.replace(/^(?=[^/])/, '/');
    if (instances && root?.protocol === 'https:') return under(root.href);

    const [instance] = (await instances?.inOrder(() => true)) ?? [];
    if (instance) {
      const { host, port, secure } = instance;
      return under(
        `${secure ? 'https' : 'http'}://${isIPv6(host) ? `[${host}]` : host}:${port}${root?.pathname ?? ''}`,
      );
    }
    if (baseUrl) return under(baseUrl);
    throw unavailable(`the service "${service}" has no base-url, and no instance of it was found`);
  }

  /** A bounded `fetch` that takes URLs under the service's issuer or `base-url` to wherever the service is found. */
  transportTo(service: string): Transport {
    return this.get(service).transport ?? boundedFetch;
  }

  /**
   * Whoever supplies a peer's keys can speak for it. So a registry's address is used only where TLS vouches for it.
   *
   * @internal
   */
  keyTransportTo({ name, issuer }: Peer): Transport {
    const root = new URL(issuer);
    return root.protocol === 'https:'
      ? this.transportTo(name)
      : staticTransport(root, this.get(name).baseUrl ?? issuer);
  }

  private get(name: string): Service {
    const service = this.services.get(name);
    if (!service) throw new Error(`"${name}" is neither a peer nor listed under service-discovery.services`);
    return service;
  }

  private describe(name: string, issuer: string | undefined): Service {
    const { enabled, services, cacheSeconds } = this.settings;
    const entry = services[name];
    const baseUrl = enabled ? (entry?.baseUrl ?? issuer) : (issuer ?? entry?.baseUrl);
    const endpoints = new Map(Object.entries(entry?.endpoints ?? {}));
    const registry = registryOf(this.settings);
    const onFailure = (err: unknown): void => this.log.warn({ err, service: name }, 'service discovery failed');
    const instances =
      registry && new Instances(() => registry(entry?.serviceId ?? name), cacheSeconds * 1000, onFailure);
    if (!baseUrl) return { endpoints, instances };

    const root = new URL(issuer ?? baseUrl);
    if (root.protocol === 'https:' && new URL(baseUrl).protocol === 'http:') {
      this.log.warn(
        `the peer "${name}" has an https issuer, but its base-url sends calls and key fetches over plain http`,
      );
    }
    const transport = instances ? registryTransport(root, baseUrl, instances) : staticTransport(root, baseUrl);
    return { baseUrl, root, endpoints, instances, transport };
  }
}
