import { createPrivateKey, generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:https';
import { json } from 'node:stream/consumers';
import forge from 'node-forge';
import { Listener } from '#infrastructure/edge/listener';
import { localhostCertificate } from '../support/certificate';
import { createDatabase } from '../support/database';
import { eventually, oaa, scratchFile } from '../support/oaa';
import { freePortBase } from '../support/ports.mjs';
import { idpConfig, idpFile, linesOf } from './support';

const port = await freePortBase();
const issuer = `https://localhost:${port}`;

const newKey = () => generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey;
const pemOf = (key, options = {}) => key.export({ type: 'pkcs8', format: 'pem', ...options });
const { key: pem, cert: ca } = localhostCertificate();
const key = createPrivateKey(pem);
const [forgeKey, made] = [forge.pki.privateKeyFromPem(pem), forge.pki.certificateFromPem(ca)];
const store = forge.asn1.toDer(forge.pkcs12.toPkcs12Asn1(forgeKey, made, 'changeit', { algorithm: '3des' }));
const storeFile = scratchFile('keystore.p12', Buffer.from(store.getBytes(), 'binary'));
const STORE = { 'key-store': `file:${storeFile}`, 'key-store-password': 'changeit', 'key-store-type': 'PKCS12' };
const PEM = { certificate: scratchFile('cert.pem', ca), 'certificate-private-key': scratchFile('key.pem', pemOf(key)) };
const lockedKey = scratchFile('locked.pem', pemOf(key, { cipher: 'aes-256-cbc', passphrase: 'open' }));

const open = async (server) => Listener.open(idpConfig({ issuer }, {}, server).roles[0]);
const begin = (path, options = {}) => request(issuer + path, { ca, agent: false, ...options });

async function answerTo(sent) {
  const [response] = await once(sent, 'response');
  return { status: response.statusCode, body: await json(response) };
}

const get = (path) => answerTo(begin(path).end());

test.each([
  ['a key store', STORE],
  ['PEM files', PEM],
  ['PEM text', { certificate: ca, 'certificate-private-key': pemOf(key) }],
  ['an encrypted key', { ...PEM, 'certificate-private-key': lockedKey, 'certificate-private-key-password': 'open' }],
])('HTTPS is served from %s', async (_name, ssl) => {
  const listener = await open({ ssl });
  expect((await get('/').finally(() => listener.close())).body.detail).toBe('this server is starting');
});

test.each([
  [{ enabled: true }, 'needs either key-store, or both certificate and'],
  [{ 'key-stor': storeFile, 'key-store-password': 'changeit' }, 'did you mean key-store?'],
  [{ 'key-store-password': 'changeit' }, 'needs either key-store'],
  [{ 'client-auth': 'need' }, 'needs either key-store'],
  [{ ...STORE, ...PEM }, 'needs either key-store, or both certificate and'],
  [{ ...STORE, 'key-store-password': 'other' }, 'key-store-password is wrong'],
  [{ ...STORE, 'key-store': 'classpath:absent.p12' }, 'key-store: cannot read absent.p12 (there is no such file)'],
  [{ ...STORE, 'key-store': 'classpath:demo.yml' }, 'key-store is not a PKCS#12 file'],
  [{ ...STORE, 'key-store-type': 'JKS' }, 'key-store-type must be PKCS12'],
  [{ ...STORE, 'client-auth': 'need' }, 'need takes trust-certificate'],
  [{ ...PEM, certificate: storeFile }, 'is not PEM'],
  [{ ...PEM, 'certificate-private-key': pemOf(newKey()) }, 'is not the key of certificate'],
  [{ ...PEM, 'certificate-private-key': lockedKey }, 'certificate-private-key-password is wrong or missing'],
])('bad server.ssl settings are explained (%#)', async (ssl, reason) => {
  await expect(open({ ssl })).rejects.toThrow(reason);
});

test('server.address is the one address that is listened on', async () => {
  const listener = await open({ address: '127.0.0.1', ssl: { ...STORE, enabled: false } });
  const addresses = listener.servers.map((server) => server.address().address);
  const { status } = await fetch(`http://127.0.0.1:${port}/`).finally(() => listener.close());
  expect([addresses, status]).toEqual([['127.0.0.1'], 503]);
});

test('on SIGTERM /ready turns 503, a request under way finishes, a stuck one is cut, and the exit is clean', async () => {
  const file = idpFile(
    { issuer },
    { monitoring: { metrics: { 'export-prometheus': false } } },
    { ssl: STORE, drain: { 'delay-seconds': 1, 'grace-seconds': 3 } },
  );
  const idp = await oaa(['serve', '--config', file, '--database-url', await createDatabase()]).printed('is listening');
  expect([(await get('/ready')).status, (await get('/metrics')).status]).toEqual([200, 404]);
  const headers = { 'content-type': 'application/x-www-form-urlencoded', expect: '100-continue' };
  const [slow, stuck] = [1, 2].map(() => begin('/oauth2/token', { method: 'POST', headers }));
  await Promise.all([slow, stuck].map((sent) => once(sent, 'continue')));
  const cut = once(stuck, 'error');

  const exited = idp.stop('SIGTERM');
  await eventually(async () => (await get('/ready')).status === 503);
  expect([(await get('/ready')).body.draining, (await get('/live')).status]).toEqual([true, 200]);
  expect((await answerTo(slow.end('client_id=nobody'))).body.error).toBe('invalid_client');
  expect([(await cut)[0].code, await exited]).toEqual(['ECONNRESET', 0]);

  const { metrics } = linesOf(idp).findLast(({ msg }) => msg === 'metrics');
  const answered = { name: 'oaa_http_request_duration_seconds_count', route: '/oauth2/token', status: 401, value: 1 };
  expect(metrics).toContainEqual(expect.objectContaining(answered));
});
