import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { Module } from '@nestjs/common';
import { PEER_PATHS } from '#protocol/peer';
import { startPlatform } from '#roles/platform';
import { createDatabase, query } from '../support/database';
import { eventually, scratch } from '../support/oaa';
import { basic, send } from '../support/outside-client';
import { freePortBase } from '../support/ports.mjs';
import { idpConfig } from './support';

test('records and notices wait until every role of the process has started, and are then sent', async () => {
  const [base, url] = [await freePortBase(), await createDatabase()];
  const [first, last, server] = [0, 1, 2].map((offset) => `http://127.0.0.1:${base + offset}`);
  const posted = new Set();
  const peer = createServer((request, response) => {
    if (request.method === 'POST') posted.add(request.url);
    response.writeHead(204).end();
  }).listen(base + 2, '127.0.0.1');
  await once(peer, 'listening');

  let postedEarly;
  @Module({})
  class SlowApp {
    async onModuleInit() {
      const headers = { authorization: basic('nobody', 'wrong') };
      await send(`${first}/oauth2/token`, { form: { grant_type: 'authorization_code', code: 'x' }, headers });
      const notice = `INSERT INTO oaa_outbox VALUES ('as-user-idp', 'x', $1, '{}', gen_random_uuid(), 0, now(), 'infinity')`;
      await query(url, notice, [PEER_PATHS.userRevocations]);
      // Longer than the pause before either is first tried.
      await sleep(1300);
      postedEarly = [...posted];
    }
  }
  const config = idpConfig(undefined, {
    roles: { 'as-user-idp': { issuer: first }, 'agent-user-idp': { issuer: last } },
    peers: { 'authorization-server': { issuer: server } },
    infrastructures: { 'data-dir': scratch(), database: { url } },
    monitoring: { logging: { level: 'silent' }, metrics: { enabled: false } },
  });

  const platform = await startPlatform(config, { 'agent-user-idp': { module: SlowApp } });
  try {
    expect(postedEarly).toEqual([]);
    await eventually(() => posted.has(PEER_PATHS.auditRecords) && posted.has(PEER_PATHS.userRevocations));
  } finally {
    await platform.stop();
    peer.close();
  }
});
