import { createServer } from 'node:http';
import process from 'node:process';

createServer({ keepAliveTimeout: 120_000 }, (request, response) => {
  let body = '';
  request.on('data', (chunk) => (body += chunk));
  request.on('end', () => {
    const answer = JSON.stringify({ ordered: JSON.parse(body || '{}').productId });
    response.writeHead(201, { 'content-type': 'application/json', 'content-length': answer.length }).end(answer);
  });
}).listen(process.env.PORT, '127.0.0.1');
