import { decodeJwt, decodeProtectedHeader } from 'jose';
import { MasterKey } from '#infrastructure/keys/master-key';
import { startDemo } from '../support/demo';
import { OutsideClient } from '../support/outside-client';
import { Visitor } from '../support/visitor';

const MESSAGE = 'find a lamp for carol@example.org, born 1990-04-01';

/** Starts the demo with some settings from the environment, and gives the proposal that its chat pushes. */
async function proposalUnder(settings) {
  const entries = Object.entries(settings).map(([path, value]) => [
    `OPEN_AGENT_AUTH_CAPABILITIES_${path.replace(/\W/g, '_').toUpperCase()}`,
    value,
  ]);
  const demo = await startDemo({ env: Object.fromEntries(entries) });
  const browser = new Visitor();
  await browser.submit(await browser.visitAs('alice', demo.agent), { message: MESSAGE });
  const [{ id, context, limits, sealed_prompt: sealed }] = await demo.sql('SELECT * FROM oaa_proposals');
  const { credential, text } = MasterKey.load({ keyManagement: {}, dataDir: demo.dataDir }).open(
    sealed,
    `prompt ${id}`,
  );
  return { demo, context, limits, text, sent: decodeJwt(credential).credentialSubject.prompt };
}

test.each([
  ['RSA-OAEP', 'A128GCM'],
  ['ECDH-ES', 'A256CBC-HS512'],
])('the agent role masks, and encrypts with %s and %s, as configured', async (alg, enc) => {
  const { demo, context, limits, text, sent } = await proposalUnder({
    'operation-authorization.prompt-encryption.enabled': 'true',
    'operation-authorization.prompt-encryption.encryption-key-id': 'prompts-1',
    'operation-authorization.prompt-encryption.encryption-algorithm': alg,
    'operation-authorization.prompt-encryption.content-encryption-algorithm': enc,
    'operation-authorization.prompt-encryption.jwks-consumer': 'authorization-server',
    'operation-authorization.prompt-protection.sanitization-level': 'high',
    'operation-authorization.agent-context.default-channel': 'kiosk',
    'operation-authorization.agent-context.default-language': 'de',
    'operation-authorization.agent-context.default-device-fingerprint': 'device-1',
    'operation-authorization.authorization.expiration-seconds': '90',
    'workload-identity.endpoints.workload.issue': '/moved/issue',
  });
  expect(decodeProtectedHeader(sent)).toMatchObject({ alg, enc, kid: 'prompts-1' });
  expect([text, limits.expires_in]).toEqual(['find a lamp for [email], born [date]', 90]);
  expect(context).toMatchObject({
    channel: 'kiosk',
    language: 'de',
    deviceFingerprint: 'device-1',
    agent: { client: 'sample-agent' },
  });

  const alice = await new OutsideClient(demo).signIn();
  alice.workloads = (_action, json) => OutsideClient.prototype.workloads.call(alice, '../../../moved/issue', json);
  await expect(alice.propose({ prompt: 'in plain text' })).rejects.toMatchObject({
    error_description: expect.stringContaining('must be encrypted'),
  });
  await demo.process.stop();
});

test('with protection off, the prompt goes as it was typed', async () => {
  const { sent } = await proposalUnder({
    'operation-authorization.prompt-protection.enabled': 'false',
    'operation-authorization.prompt-protection.encryption-enabled': 'false',
  });
  expect(sent).toBe(MESSAGE);
});
