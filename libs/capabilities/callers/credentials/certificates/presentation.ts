import type { IncomingMessage } from 'node:http';
import { TLSSocket } from 'node:tls';
import proxyaddr from 'proxy-addr';
import { pemBlocks } from '#infrastructure/edge/certificate-files';
import { peerChainOf } from '#infrastructure/edge/peer-chain';
import { invalidCredentials, soleHeader } from '../presented.js';
import { MAX_CHAIN } from './chain.js';

/** The certificates that came with a request, in DER, the client's own first. None has been checked. */
export type Presentation = (request: IncomingMessage) => readonly Buffer[];

export const fromTls: Presentation = ({ socket }) =>
  socket instanceof TLSSocket ? peerChainOf(socket).slice(0, MAX_CHAIN) : [];

/** A certificate is public, so a header proves something only from a proxy that saw its key being used. */
export function fromHeader(name: string, proxies: readonly string[]): Presentation {
  const isTrusted = proxyaddr.compile([...proxies]);
  return (request) => {
    const value = soleHeader(request, name);
    if (value === undefined) return [];
    if (!isTrusted(request.socket.remoteAddress ?? '', 0))
      throw invalidCredentials(`the header ${name} counts only from a trusted proxy`);
    try {
      const chain = value.startsWith(':') ? structured(value, request) : unstructured(decodeURIComponent(value));
      if (chain.length > 0) return chain.slice(0, MAX_CHAIN);
    } catch {
      // Whatever is wrong with it, the answer is the same.
    }
    throw invalidCredentials(`the header ${name} holds no certificate in escaped PEM or base64`);
  };
}

/** RFC 9440 §2.2 and §2.3. */
function structured(value: string, { headersDistinct }: IncomingMessage): Buffer[] {
  const rest = (headersDistinct['client-cert-chain'] ?? []).flatMap((list) => list.split(',')).filter(Boolean);
  return [value, ...rest].map((item) => base64(/^:(.+):$/.exec(item.trim())?.[1] ?? ''));
}

/** nginx sends PEM, Caddy base64, and Traefik a list of base64 with commas. */
function unstructured(text: string): Buffer[] {
  return text.includes('-----BEGIN') ? pemBlocks(text, 'CERTIFICATE') : text.split(',').map(base64);
}

function base64(text: string): Buffer {
  if (!/^[a-z\d+/]+={0,2}$/i.test(text)) throw new Error('not base64');
  return Buffer.from(text, 'base64');
}
