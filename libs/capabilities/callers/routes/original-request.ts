import type { IncomingMessage } from 'node:http';
import { Problem } from '#protocol/problem';
import { splitTarget } from '#verifier/call';
import { disguiseIn } from '../../gateway/operations/spelling.js';

/** Each of these makes some server act on another method or path than the one that was decided on. */
const OVERRIDES = /^x[\W_]((http[\W_])?method[\W_]override|http[\W_]method|rewrite[\W_]url)$/;

/** The request that a proxy asks about. */
export interface OriginalRequest {
  readonly method?: string;
  /** The path and query. */
  readonly target: string;
  readonly path: string;
  readonly host?: string;
  readonly url: string;
  /** Traefik and Caddy hand any answer to the client, while nginx takes a redirect for a fault. */
  readonly mayRedirect: boolean;
}

export function unclear(detail: string): Problem {
  return new Problem(403, 'original_request_unclear', detail);
}

/**
 * Nothing if no header tells of one. A proxy sets one family of headers and passes on a client's copy of the other, so
 * each family must be whole by itself, and all that is told must agree.
 */
export function originalRequest(request: IncomingMessage, isTrusted: boolean, own: URL): OriginalRequest | undefined {
  const all = (name: string): string[] => request.headersDistinct[name] ?? [];
  const urls = all('x-original-url').map((url) => /^(?:(https?):\/\/([^/?#]*))?(.*)$/is.exec(url) ?? []);
  const nginx = {
    targets: [...all('x-original-uri'), ...urls.map((url) => url[3] ?? '')],
    methods: all('x-original-method'),
  };
  const others = { targets: all('x-forwarded-uri'), methods: all('x-forwarded-method') };
  const families = [nginx, others].filter(({ targets, methods }) => targets.length + methods.length > 0);
  if (families.length === 0) return undefined;
  if (!isTrusted)
    throw new Problem(403, 'untrusted_proxy', 'only a proxy in security.trusted-proxies may name an original request');

  const target = agreed(
    'URL',
    families.flatMap(({ targets }) => (targets.length > 0 ? targets : [undefined])),
  );
  const method = agreed(
    'method',
    families.flatMap(({ methods }) => (methods.length > 0 ? methods : [undefined])),
  );
  const scheme = schemeOf(urls[0]?.[1] ?? all('x-forwarded-proto')[0] ?? own.protocol.slice(0, -1));
  const defaultPort = scheme === 'https' ? /:443$/ : /:80$/;
  const host = agreed(
    'host',
    [...urls.flatMap((url) => url[2] ?? []), ...all('x-forwarded-host')].map((each) =>
      each.toLowerCase().replace(defaultPort, ''),
    ),
  );
  if (target === undefined) throw unclear('the proxy tells the original method, but not the URL');
  if (method !== undefined && !/^[A-Z][A-Z-]{0,31}$/.test(method)) throw unclear('the original method is not one');
  const origin = `${scheme}://${host ?? own.host}`;
  if (!/^https?:\/\/[\w.:[\]-]+$/i.test(origin) || !URL.canParse(origin))
    throw unclear('the original host or scheme is not one');
  const disguise = disguiseInTarget(target);
  if (disguise) throw unclear(`the original URL must not hold ${disguise}`);
  const override = Object.keys(request.headers).find((name) => OVERRIDES.test(name));
  if (override) throw unclear(`the header ${override} is not taken`);
  const { path } = splitTarget(target);
  return { method, target, path, host, url: origin + target, mayRedirect: !families.includes(nginx) };
}

/** In a list, the first is the client's. Traefik tells of a WebSocket's handshake as `ws` or `wss`. */
function schemeOf(told: string): string {
  const [first = ''] = told.toLowerCase().split(',');
  return first.trim().replace(/^ws(?=s?$)/, 'http');
}

function agreed(what: string, values: readonly (string | undefined)[]): string | undefined {
  if (new Set(values).size > 1) throw unclear(`the headers disagree on the original ${what}`);
  return values[0];
}

/** The upstream gets the URL as the client spelled it, so any spelling that servers read in different ways is refused. */
function disguiseInTarget(target: string): string | undefined {
  const { path } = splitTarget(target);
  if (!/^\/[!"$-~]*$/.test(target)) return 'anything but a path and a query, in ASCII';
  if (/\/\/|%2f/i.test(path)) return 'an empty segment or an encoded slash';
  if (/;|%3b/i.test(path)) return 'a semicolon in its path';
  try {
    decodeURIComponent(path);
  } catch {
    return 'an escape that is not UTF-8';
  }
  return disguiseIn(path);
}
