import { boundedFetch, type Bounds, type Transport } from '#outbound/bounded-fetch';
import { unavailable } from '#protocol/problem';

/** Calls from one role to a peer, each carrying a short-lived token signed with the caller's own key. */
export class PeerLink {
  constructor(
    readonly issuer: string,
    private readonly token: (audience: string) => Promise<string>,
    private readonly send: Transport = boundedFetch,
  ) {}

  /** Resolves to a success or a 404; any other answer means that the peer cannot be relied on just now. */
  async fetch(path: string, init: { body?: object; signal?: AbortSignal } = {}, bounds?: Bounds): Promise<Response> {
    const headers = { Authorization: `Bearer ${await this.token(this.issuer)}`, 'Content-Type': 'application/json' };
    const request = {
      method: init.body ? 'POST' : 'GET',
      headers,
      body: JSON.stringify(init.body),
      signal: init.signal,
    };
    const response = await this.send(this.issuer.replace(/\/$/, '') + path, request, bounds);
    if (response.ok || response.status === 404) return response;
    const hint = response.status === 401 ? '; is this role among its peers, and do their clocks agree?' : '';
    throw unavailable(`${this.issuer} answered ${response.status}${hint}`);
  }
}
