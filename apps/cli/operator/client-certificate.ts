import type { IncomingMessage } from 'node:http';
import { request } from 'node:https';
import { createSecureContext, type SecureContextOptions } from 'node:tls';
import { readTextFile } from '#config/text-file';
import { responseOf } from '#outbound/response';
import { EXIT, Failure } from './failure.js';

/** As Node's own `fetch` has it. */
const SILENCE_MS = 300_000;

interface Init {
  readonly method: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly body?: string;
  readonly signal: AbortSignal;
}

export function hasCertificate(endpoint: string): boolean {
  return Boolean(process.env.OAA_CLIENT_CERT) && endpoint.startsWith('https:');
}

function certificate(): SecureContextOptions {
  const { OAA_CLIENT_CERT: cert = '', OAA_CLIENT_KEY: key } = process.env;
  const read = (given: string): string => (given.includes('-----BEGIN') ? given : readTextFile(given));
  try {
    const options = { cert: read(cert), key: read(key || cert) };
    createSecureContext(options);
    return options;
  } catch {
    // The cause may quote what was taken for a path, which may be the key.
    const detail = 'OAA_CLIENT_CERT and OAA_CLIENT_KEY must name PEM files with a certificate and its unencrypted key';
    throw new Failure(detail, EXIT.notPermitted);
  }
}

/** Node's own `fetch` cannot show a certificate. This fails as that does, and follows no redirect. */
export function fetchWithCertificate(url: URL, { body, ...init }: Init): Promise<Response> {
  const options = { ...init, ...certificate(), agent: false };
  // Node frames a body by itself only for some methods.
  if (body !== undefined) options.headers = { ...init.headers, 'content-length': String(Buffer.byteLength(body)) };
  return new Promise<IncomingMessage>((resolve, reject) => {
    const sent = request(url, options, resolve);
    sent.on('error', (cause) =>
      reject(cause.name === 'AbortError' ? cause : new Error('the request failed', { cause })),
    );
    sent.setTimeout(SILENCE_MS, () => sent.destroy(new Error(`it was silent for ${SILENCE_MS / 1000} s`)));
    sent.end(body);
  }).then(responseOf);
}
