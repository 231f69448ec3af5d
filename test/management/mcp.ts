import { Client } from '@modelcontextprotocol/client';
import { StdioClientTransport } from '@modelcontextprotocol/client/stdio';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, projectFile, scratch } from '../support/oaa';
import { administrator, personWith } from '../support/operators';
import { send } from '../support/outside-client';

const textOf = ({ content }) => content.map(({ text }) => text).join('\n');

export function mcpSuite(demo) {
  describe('oaa mcp', () => {
    const home = scratch();
    const client = new Client({ name: 'assistant', version: '1' });
    const call = (name, given = {}) => client.callTool({ name, arguments: given });
    let admin;

    /** Leaves what `oaa login` would. */
    function signIn(token) {
      const tokens = token ? { [demo.server]: { token, expiresAt: new Date(Date.now() + 3_600_000) } } : {};
      mkdirSync(join(home, 'open-agent-auth'), { recursive: true });
      const file = join(home, 'open-agent-auth', 'tokens.json');
      writeFileSync(file, JSON.stringify({ endpoint: demo.server, tokens }), { mode: 0o600 });
    }

    beforeAll(async () => {
      admin = await administrator(demo);
      const args = [projectFile('dist/apps/cli/main.js'), 'mcp'];
      const env = { XDG_CONFIG_HOME: home };
      await client.connect(new StdioClientTransport({ command: process.execPath, args, env, stderr: 'ignore' }));
    });
    afterAll(() => client.close());

    test('starts before any sign-in, and works after one', async () => {
      expect((await client.listTools()).tools).toEqual([]);
      let hasChanged = false;
      client.setNotificationHandler('notifications/tools/list_changed', () => (hasChanged = true));
      signIn(undefined);
      await eventually(() => hasChanged);
      const refused = await call('status_get');
      expect([refused.isError, textOf(refused)]).toEqual([true, expect.stringContaining('run oaa login')]);
      signIn(admin.token);
      expect(JSON.parse(textOf(await call('status_get')))).toMatchObject({ issuer: demo.server });
    });

    test('offers reads, and of changes only those that can wait', async () => {
      const { tools } = await client.listTools();
      const { paths } = (await send(`${demo.server}/api/v1/openapi.json`)).body;
      const withheld = [];
      for (const [method, operation] of Object.values(paths).flatMap(Object.entries)) {
        const tool = tools.find(({ name }) => name === operation.operationId.replaceAll('.', '_'));
        const isRead = method === 'get' || /^policies\.(validate|evaluate)$/.test(operation.operationId);
        if (!tool && (isRead || operation['x-approval'])) withheld.push(operation.operationId);
        if (tool) expect([tool.name, tool.annotations.readOnlyHint]).toEqual([tool.name, isRead]);
        if (tool && !isRead) expect(operation).toHaveProperty('x-approval');
      }
      const PRIVATE = ['audit.export', 'audit.csv', 'audit.receipt', 'reports.person'];
      expect(withheld.filter((name) => !PRIVATE.includes(name))).toEqual([]);
      for (const name of [...PRIVATE, 'approvals.approve', 'tokens.create'])
        await expect(call(name.replace('.', '_'))).rejects.toThrow('not found');
    });

    test('a requested change has no effect until a person approves it', async () => {
      const id = `${demo.asUserIdp}|a?b`;
      const roles = async () => (await admin.get('/operators')).body.operators.find((each) => each.id === id)?.roles;
      const answer = textOf(await call('operators_set', { id, roles: ['auditor'] }));
      const [, request] = /^Nothing has changed yet[^]*oaa approve accept (\S+)/.exec(answer);
      expect(await roles()).toBeUndefined();

      expect((await (await personWith(demo, 'platform-admin')).post(`/approvals/${request}/approve`)).status).toBe(200);
      expect(await roles()).toEqual(['auditor']);
      expect(JSON.parse(textOf(await call('approvals_get', { id: request }))).status).toBe('approved');
    });

    test.each([
      ['what does not exist', 'approvals_get', { id: '0c9d1c3e-5b7a-4c55-9d57-0e1f6a1b2c3d' }, 'no such request'],
      ['a missing argument', 'approvals_get', {}, "required property 'id'"],
      ['an unknown argument', 'status_get', { asRequest: false }, 'additional properties'],
      ['an id that would change the path', 'operators_set', { id: '..', roles: ['auditor'] }, 'an id cannot be'],
    ])('gives a tool error for %s', async (_name, name, given, message) => {
      const result = await call(name, given);
      expect([result.isError, textOf(result)]).toEqual([true, expect.stringContaining(message)]);
    });

    test('cuts a large answer, and says so', async () => {
      const policyId = 'mcp-large';
      await admin.post('/policies', { policyId, rego: `package p\nallow { true }\n${'# é\n'.repeat(9000)}` });
      const { content } = await call('policies_get', { policyId });
      expect(Buffer.byteLength(content[0].text)).toBeLessThanOrEqual(50_000);
      expect(content[1].text).toContain('Ask for less');
      await admin.delete(`/policies/${policyId}`);
    });

    test("keeps to the operator's roles", async () => {
      signIn((await personWith(demo, 'viewer:resource-server')).token);
      expect(await call('operators_list')).toMatchObject({ isError: true });
    });
  });
}
