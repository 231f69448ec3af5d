import type { IncomingMessage } from 'node:http';
import { get } from 'node:https';
import { isIP } from 'node:net';
import { type Transport, withBounds } from './bounded-fetch.js';
import { isPublicAddress, publicLookup } from './public-address.js';
import { responseOf } from './response.js';

/** Reads a URL that a client chose. It is bounded, and no connection is ever opened to an address that is not public. */
export const publicFetch: Transport = (url, init, bounds) => withBounds(read, url, init, bounds);

async function read(given: string | URL, { method = 'GET', headers, signal }: RequestInit): Promise<Response> {
  const url = new URL(given);
  if (method !== 'GET' || url.protocol !== 'https:')
    throw new Error("a client's URL is only read, and only over https");
  // A socket looks up no host that is an address already.
  const host = url.hostname.replace(/^\[|\]$/g, '');
  if (isIP(host) && !isPublicAddress(host)) throw new Error('its address is not public');
  const options = {
    headers: Object.fromEntries(new Headers(headers)),
    signal: signal ?? undefined,
    lookup: publicLookup(),
    // The shared agent may hold a connection that was opened without this check.
    agent: false,
  };
  return responseOf(
    await new Promise<IncomingMessage>((resolve, reject) => get(url, options, resolve).on('error', reject)),
  );
}
