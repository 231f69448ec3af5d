import { z } from 'zod';
import { keyUrl } from '#config/schema/capabilities/caller-credentials';
import { remoteKeys } from '#outbound/key-sources';
import { urlAt } from '#outbound/oauth-server';
import { wellKnownUrl } from '#outbound/well-known';
import { risingNow } from '#protocol/clocks';
import type { KeySource } from '#protocol/jwt';
import { parse } from '#protocol/problem';
import { KeySourceUnreachable } from '../caller-methods.js';
import { fetchFromSource, Outage } from './source-fetch.js';

const METADATA_MS = 300_000;

/**
 * The keys at `jwksUrl`, or wherever the issuer's metadata says. They count as unreachable only while none are held,
 * since a caller chooses the `kid`, and with it whether there is a fetch that might fail.
 */
export function publishedKeys(issuer: string, jwksUrl: string | undefined): KeySource {
  const locate = jwksUrl === undefined ? discovery(issuer) : () => jwksUrl;
  const keys = remoteKeys(jwksUrl ?? issuer, async () =>
    fetchFromSource(await locate(), 'application/jwk-set+json, application/json'),
  );
  return (header, doubted) =>
    keys(header, doubted).catch((error: unknown) => {
      const { cause } = error as Error;
      if (!(cause instanceof Outage) || keys.hasKeys()) throw error;
      throw new KeySourceUnreachable(`the keys of ${issuer} cannot be had: ${cause.message}`);
    });
}

function discovery(issuer: string): () => Promise<string> {
  let known: { url: string; until: number } | undefined;
  return async () => {
    if (known && risingNow() < known.until) return known.url;
    try {
      known = { url: await discover(issuer), until: risingNow() + METADATA_MS };
    } catch (error) {
      if (!known) throw error;
    }
    return known.url;
  };
}

async function discover(issuer: string): Promise<string> {
  let response = await fetchFromSource(urlAt(issuer, '/.well-known/openid-configuration'), 'application/json');
  if (!response.ok)
    response = await fetchFromSource(wellKnownUrl(issuer, 'oauth-authorization-server'), 'application/json');
  if (!response.ok) throw new Error(`the request for the metadata of ${issuer} got the status ${response.status}`);
  // RFC 8414 §3.3: the metadata is that of the issuer which was asked for.
  const metadata = z.object({
    issuer: z.literal(issuer),
    jwks_uri: keyUrl.refine((url) => /^https:/i.test(url) || /^http:/i.test(issuer), 'must be https'),
  });
  return parse(metadata, await response.json(), (detail) => new Error(`the metadata of ${issuer}: ${detail}`)).jwks_uri;
}
