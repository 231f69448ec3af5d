import { once } from 'node:events';
import { createServer } from 'node:http';

export const POLICY = 'package agent\nallow { input.context.item == "book" }\n';

/** The API behind the gateway. It checks nothing, and notes every order that reaches it. */
export async function openTill() {
  const handled = [];
  const server = createServer((request, response) => {
    let body = '';
    request.on('data', (chunk) => (body += chunk));
    request.on('end', () => {
      handled.push({ ...JSON.parse(body), grant: request.headers['agent-auth-grant'] });
      response.writeHead(201).end();
    });
  });
  // Longer than the gateway's, so that no order meets a connection that is being closed.
  server.keepAliveTimeout = 0;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const route = {
    name: 'order',
    method: 'POST',
    path: '/orders',
    body: { proof: 'string', item: 'string', amount: 'integer' },
  };
  return {
    handled,
    gateway: {
      http: { url: `http://127.0.0.1:${server.address().port}`, routes: [route] },
      operations: { order: { cost: { argument: 'amount', currency: 'USD' } } },
    },
    close: () => server.close().closeAllConnections(),
  };
}
