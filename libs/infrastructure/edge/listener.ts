import { once } from 'node:events';
import { createServer, type RequestListener, type Server, type ServerResponse } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { Socket } from 'node:net';
import { type TlsOptions, Server as TlsServer } from 'node:tls';
import { isLoopback } from '#config/conventions';
import type { Role } from '#config/role';
import { StartupError } from '#config/startup-error';
import { unavailable } from '#protocol/problem';
import { keepPeerChains } from './peer-chain.js';
import { tlsOptions } from './tls.js';
import { turnAway } from './turn-away.js';
import { ARRIVAL, refuseUnreadable } from './unreadable.js';

/** Longer than proxies and clients keep an idle connection, so that they are the ones who close it. */
const KEEP_ALIVE = { keepAliveTimeout: 65_000 };

/** A role's port. It is taken first, so that a clash is reported at once, and answers 503 until there is an app. */
export class Listener {
  /**
   * Each connection's latest answer, which is the last of its answers to end. A set of answers would be rehashed all the
   * time, and V8's cast-off tables would keep every request alive until a full collection.
   */
  private readonly answers = new Map<Socket, ServerResponse | undefined>();
  private readonly servers: Server[] = [];
  private readonly sockets = new Set<Socket>();
  private readonly closing: Promise<unknown>[] = [];
  private handler: RequestListener = (_request, response) => turnAway(response, unavailable('this server is starting'));
  private keepsAlive = true;

  private constructor(private readonly tls: TlsOptions | undefined) {}

  static async open({ name, issuer, port, server: { address, ssl } }: Role): Promise<Listener> {
    const listener = new Listener(tlsOptions(ssl));
    const onLoopback = address === undefined && isLoopback(issuer);
    try {
      await listener.listen(port, onLoopback ? '127.0.0.1' : address);
      // "localhost" may resolve to either family, and a machine may lack IPv6.
      if (onLoopback) await listener.listen(port, '::1').catch(unless('EADDRNOTAVAIL', 'EAFNOSUPPORT'));
      return listener;
    } catch (error) {
      await listener.close();
      const { code } = error as NodeJS.ErrnoException;
      const where = address === undefined ? '' : ` at server.address ${address}`;
      const reason = code === 'EADDRINUSE' ? 'is already in use' : `cannot be opened${where} (${String(code)})`;
      throw new StartupError(`port ${port}, which the role "${name}" needs, ${reason}`);
    }
  }

  get underWay(): ServerResponse[] {
    return [...this.answers.values()].filter((response) => response !== undefined);
  }

  serve(handler: RequestListener): void {
    this.handler = handler;
  }

  /** From now on each answer tells its client to connect anew, which takes it to another replica. */
  endKeepAlive(): void {
    this.keepsAlive = false;
  }

  stopAccepting(): void {
    for (const server of this.servers.splice(0)) this.closing.push(once(server.close(), 'close'));
  }

  /** Cuts every connection that is left. */
  async close(): Promise<void> {
    this.stopAccepting();
    for (const socket of this.sockets) socket.destroy();
    await Promise.all(this.closing);
  }

  private follow(socket: Socket, response: ServerResponse): void {
    if (!this.answers.has(socket)) socket.once('close', () => this.answers.delete(socket));
    this.answers.set(socket, response);
    response.on('close', () => {
      if (this.answers.get(socket) === response) this.answers.set(socket, undefined);
    });
  }

  private async listen(port: number, host: string | undefined): Promise<void> {
    const times = { ...KEEP_ALIVE, ...ARRIVAL };
    const server = this.tls ? createSecureServer({ ...times, ...this.tls }) : createServer(times);
    server.on('clientError', (error, socket) => {
      const answer = this.answers.get(socket as Socket);
      // One with no socket yet is waiting behind an earlier answer, which may have begun.
      refuseUnreadable(error, socket, answer !== undefined && (answer.headersSent || !answer.socket));
    });
    server.on('connection', (socket: Socket) =>
      this.sockets.add(socket.once('close', () => this.sockets.delete(socket))),
    );
    if (this.tls?.requestCert && server instanceof TlsServer) keepPeerChains(server);
    server.on('request', (request, response: ServerResponse) => {
      this.follow(request.socket, response);
      if (!this.keepsAlive) response.setHeader('Connection', 'close');
      this.handler(request, response);
    });
    await once(server.listen(port, host), 'listening');
    this.servers.push(server);
  }
}

function unless(...codes: string[]): (error: unknown) => void {
  return (error) => {
    if (!codes.includes((error as NodeJS.ErrnoException).code ?? '')) throw error;
  };
}
