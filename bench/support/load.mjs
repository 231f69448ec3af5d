// A load generator on bare sockets. It shares the machine with what it measures, so it has to cost little.
import { Buffer } from 'node:buffer';
import { connect } from 'node:net';
import { performance } from 'node:perf_hooks';
import { URL } from 'node:url';
import { ANSWER, BODY, PATH } from './workload.mjs';

export function requestsFor(url, count, headersOf) {
  const start = `POST ${PATH} HTTP/1.1\r\nhost: ${new URL(url).host}\r\ncontent-length: ${BODY.length}\r\n`;
  return Array.from({ length: count }, () => {
    const lines = Object.entries(headersOf()).map(([name, value]) => `${name}: ${value}\r\n`);
    return Buffer.from(`${start}${lines.join('')}\r\n${BODY}`, 'latin1');
  });
}

/** Sends each request once, and rejects at the first answer that is not the expected one. */
export async function load(url, requests, connections) {
  const latencies = [];
  let next = 0;
  const drive = () =>
    new Promise((resolve, reject) => {
      const socket = connect({ host: '127.0.0.1', port: new URL(url).port, noDelay: true }).setEncoding('latin1');
      let [received, sentAt] = ['', 0];
      const send = () => {
        [received, sentAt] = ['', performance.now()];
        if (next < requests.length) socket.write(requests[next++]);
        else socket.end(resolve);
      };
      socket
        .on('connect', send)
        .on('error', reject)
        .on('close', () => reject(new Error(`${url} hung up`)));
      socket.setTimeout(30_000, () => socket.destroy(new Error(`${url} does not answer`)));
      socket.on('data', (chunk) => {
        const end = (received += chunk).indexOf('\r\n\r\n') + 4;
        if (end < 4 || received.length < end + Number(/^content-length: (\d+)/im.exec(received)?.[1] ?? 0)) return;
        if (!received.startsWith('HTTP/1.1 201') || received.slice(end) !== ANSWER)
          return void socket.destroy(new Error(`${url} answered:\n${received}`));
        latencies.push(performance.now() - sentAt);
        send();
      });
    });
  const start = performance.now();
  await Promise.all(Array.from({ length: connections }, drive));
  return { perSecond: (requests.length * 1000) / (performance.now() - start), latencies };
}
