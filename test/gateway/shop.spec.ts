import { useDemo } from '../support/demo';
import { OPTIONAL_LIBRARIES, watcher } from '../support/watch';
import { agentOf, clientOf, connect, MODERN, olderClient, REVISIONS, signIn } from './support';

const watched = watcher();
const demo = useDemo({ env: watched.env });
let alice;
beforeAll(async () => (alice = await signIn(demo, 'alice')));

const policy = 'package agent\nallow { input.operationType == "add_to_cart" }';
const add = { name: 'add_to_cart', arguments: { productId: 'PROD-001' } };

test.each([...REVISIONS, '1.x'])('the sample shop serves a client of %s', async (revision) => {
  const agent = await agentOf(alice, demo.shop, { policy });
  const client = await connect(revision === '1.x' ? olderClient() : clientOf(revision), agent);
  if (revision !== '1.x') expect(client.getNegotiatedProtocolVersion()).toBe(revision);
  expect((await client.listTools()).tools).toHaveLength(4);
  expect((await client.callTool(add)).structuredContent.items).toMatchObject([{ productId: 'PROD-001' }]);
  await expect(client.callTool({ ...add, name: 'purchase_product' })).rejects.toThrow('policy_denied');
});

test('a header that names another tool than the body does nothing, and uses nothing up', async () => {
  const agent = await agentOf(alice, demo.shop, { policy, limits: { max_uses: 1 } });
  const _meta = { 'io.modelcontextprotocol/protocolVersion': MODERN, 'io.modelcontextprotocol/clientCapabilities': {} };
  const json = { jsonrpc: '2.0', id: 1, method: 'tools/call', params: { ...add, _meta } };
  const call = (name) =>
    agent.send('/mcp', {
      json,
      headers: { 'mcp-protocol-version': MODERN, 'mcp-method': 'tools/call', 'mcp-name': name },
    });
  expect([(await call('purchase_product')).status, (await call('add_to_cart')).status]).toEqual([400, 200]);
});

test('a deployment that configures no outside identity system has by now loaded none', () => {
  expect(watched.loaded(/node_modules\/oidc-provider\//)).not.toEqual([]);
  expect(watched.loaded(/libs\/(capabilities\/(callers|sign-in|token-exchange)|infrastructure\/saml)\//)).toEqual([]);
  expect(watched.loaded(OPTIONAL_LIBRARIES)).toEqual([]);
  expect(watched.loaded(/policy\/cedar\//)).toEqual([]);
});
