import * as openid from 'openid-client';
import { isLoopback } from '#config/conventions';
import type { PeerEndpoints } from '#config/role';
import { risingNow } from '#protocol/clocks';
import { unavailable } from '#protocol/problem';
import { boundedFetch, type Bounds, type Transport } from './bounded-fetch.js';

const CACHE_MS = 300_000;

const METADATA_NAMES = {
  authorize: 'authorization_endpoint',
  token: 'token_endpoint',
  par: 'pushed_authorization_request_endpoint',
  dcr: 'registration_endpoint',
  userinfo: 'userinfo_endpoint',
  logout: 'end_session_endpoint',
} as const;

/** How a server is reached, where that is not simply by its issuer and its metadata. */
export interface Route {
  readonly send?: Transport;
  readonly endpoints?: PeerEndpoints;
}

/** A path under the issuer, or a whole URL. */
export function urlAt(issuer: string, endpoint: string): string {
  return URL.canParse(endpoint) ? endpoint : issuer.replace(/\/$/, '') + endpoint;
}

/** A configured OAuth server, whose metadata is discovered on first use and again every five minutes. */
export class OAuthServer {
  readonly send: Transport;
  private readonly overrides: Record<string, string> = {};
  private cached?: { metadata: openid.ServerMetadata; until: number };

  constructor(
    readonly issuer: string,
    { send = boundedFetch, endpoints = {} }: Route = {},
  ) {
    this.send = send;
    for (const [name, member] of Object.entries(METADATA_NAMES)) {
      const endpoint = endpoints[name as keyof typeof METADATA_NAMES];
      if (endpoint !== undefined) this.overrides[member] = urlAt(issuer, endpoint);
    }
  }

  async metadata(): Promise<openid.ServerMetadata> {
    if (this.cached && risingNow() < this.cached.until) return this.cached.metadata;
    try {
      const published = await this.discover('oidc').catch((error: unknown) => {
        // A server that answered may have its metadata only where RFC 8414 puts it.
        if ((error as Error).cause instanceof Response) return this.discover('oauth2');
        throw error;
      });
      this.cached = { metadata: { ...published, ...this.overrides }, until: risingNow() + CACHE_MS };
      return this.cached.metadata;
    } catch (error) {
      if ((Object((error as Error).cause) as { attribute?: unknown }).attribute === 'issuer')
        throw unavailable(`the metadata at ${this.issuer} names another issuer; even a last "/" must match`, error);
      throw unavailable(`${this.issuer} did not give its OAuth metadata; is it running?`, error);
    }
  }

  async client(clientId: string, authentication: openid.ClientAuth): Promise<openid.Configuration> {
    const configuration = new openid.Configuration(await this.metadata(), clientId, undefined, authentication);
    configuration[openid.customFetch] = this.fetch;
    for (const allow of this.insecure()) allow(configuration);
    return configuration;
  }

  /** Fetches its key set, from where its metadata says. */
  async fetchKeys(init?: RequestInit, bounds?: Bounds): Promise<Response> {
    const { jwks_uri: url = '' } = await this.metadata();
    const { protocol, origin } = URL.canParse(url) ? new URL(url) : { protocol: '', origin: '' };
    const isAsSafe =
      origin === new URL(this.issuer).origin || (protocol === 'http:' && [url, this.issuer].every(isLoopback));
    if (protocol !== 'https:' && !isAsSafe) throw unavailable(`the metadata of ${this.issuer} has no https jwks_uri`);
    return this.send(url, init, bounds);
  }

  private async discover(algorithm: 'oidc' | 'oauth2'): Promise<openid.ServerMetadata> {
    const options = { algorithm, [openid.customFetch]: this.fetch, execute: this.insecure() };
    return (await openid.discovery(new URL(this.issuer), 'discovery', undefined, undefined, options)).serverMetadata();
  }

  private readonly fetch: openid.CustomFetch = (url, init) => this.send(url, init as RequestInit);

  /** Plain HTTP is used only where the configured issuer itself says so. */
  private insecure(): ((configuration: openid.Configuration) => void)[] {
    // eslint-disable-next-line @typescript-eslint/no-deprecated -- the library marks it so to make it stand out
    return this.issuer.startsWith('http:') ? [openid.allowInsecureRequests] : [];
  }
}
