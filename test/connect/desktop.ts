import { chmodSync, existsSync, readFileSync } from 'node:fs';
import { Client } from '@modelcontextprotocol/client';
import { StdioClientTransport } from '@modelcontextprotocol/client/stdio';
import { Client as OlderClient } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport as OlderTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { projectFile, scratchFile } from '../support/oaa';
import { Visitor } from '../support/visitor';

const clients = [];
afterAll(() => Promise.all(clients.map((client) => client.close())));

/** A desktop client that has launched `oaa connect`. Its browser only notes what it was told to open. */
export async function desktop(url, { args = [], env = {}, older = false, browser = undefined, ...options } = {}) {
  const noting = scratchFile('browser', '#!/bin/sh\necho "$1" >> "$0.log"\n');
  chmodSync(noting, 0o700);
  const client = new (older ? OlderClient : Client)({ name: 'desktop', version: '1' }, options);
  const transport = new (older ? OlderTransport : StdioClientTransport)({
    command: process.execPath,
    args: [projectFile('dist/apps/cli/main.js'), 'connect', url, ...args],
    env: { ...env, BROWSER: browser ?? noting },
  });
  clients.push(client);
  await client.connect(transport);
  return Object.assign(client, {
    opened: () => (existsSync(`${noting}.log`) ? readFileSync(`${noting}.log`, 'utf8').trim().split('\n') : []),
    call: (name, given, ...rest) => client.callTool({ name, arguments: given }, ...rest),
  });
}

export const textOf = ({ content }) => content.map(({ text }) => text).join('\n');

export const linkIn = (text) => /http:\/\/127\.0\.0\.1:\d+\/approve\/[\w-]+/.exec(text)?.[0];

/** Someone at a browser, who signs in wherever they are asked to. */
export class Person extends Visitor {
  constructor(username = 'alice') {
    super();
    this.username = username;
  }

  async consentPage(link) {
    const all = { stopAt: () => false };
    let page = await this.visit(link, all);
    for (let n = 0; n < 2 && page.html.includes('name="password"'); n++)
      page = await this.submit(page, { username: this.username, password: 'password123' }, all);
    return page;
  }

  async answer(link, action = 'approve') {
    const consent = await this.consentPage(link);
    return { consent, last: await this.submit(consent, { action }, { stopAt: () => false }) };
  }

  /** For a client started with `--no-browser`: the call gives a link, and after the answer it is made again. */
  async allow(call, action = 'approve') {
    const first = await call().then(textOf, ({ message }) => message);
    if (!linkIn(first)) throw new Error(`no approval was asked for: ${first}`);
    const { consent } = await this.answer(linkIn(first), action);
    return { consent, result: await call() };
  }
}
