import type { DetailedPeerCertificate, Server, TLSSocket } from 'node:tls';

const chains = new WeakMap<TLSSocket, Buffer[]>();

/** The certificates that the other end showed, in DER, its own first. None has been checked. */
export function peerChainOf(socket: TLSSocket): readonly Buffer[] {
  const known = chains.get(socket);
  if (known) return known;
  const chain: Buffer[] = [];
  // It is null once the connection has closed, and empty without a certificate. A root is its own issuer.
  let next = socket.getPeerCertificate(true) as Partial<DetailedPeerCertificate> | null | undefined;
  for (; next?.raw && !chain.includes(next.raw); next = next.issuerCertificate) chain.push(next.raw);
  chains.set(socket, chain);
  return chain;
}

/**
 * Reads each client's chain as its handshake ends. Node 24.21 then calls `getPeerX509Certificate`, which takes the
 * intermediates away. `keylog` is the one event that gives the socket sooner; its line is a secret, and is not looked at.
 */
export function keepPeerChains(server: Server): void {
  const watched = new WeakSet<TLSSocket>();
  server.on('keylog', (_line, socket) => {
    if (!watched.has(socket)) socket.prependOnceListener('secure', () => peerChainOf(socket));
    watched.add(socket);
  });
  // A certificate with a bad signature leaves an error in OpenSSL's queue, which would cut the connection at its
  // next read, with no answer. Looking at the certificate clears the queue.
  server.on('secureConnection', (socket) => socket.getPeerCertificate());
}
