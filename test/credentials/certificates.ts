import { writeFileSync } from 'node:fs';
import { CertificateMethod } from '#capabilities/callers/credentials/certificates/certificate-method';
import { certificateCallers } from '#config/schema/capabilities/caller-credentials';
import { scratchFile } from '../support/oaa';
import { asCa, authority, crlOf, crlPem, inSeconds, issue, sans, usage, x509 } from './pki';
import { pass, source, verdict } from './support';

const root = await authority('CN=Root');
const issuing = await authority('CN=Issuing', root);
const names = sans(
  ['upn', 'b@corp'],
  ['dns', 'Billing.example.com'],
  ['url', 'spiffe://example.com/b'],
  ['email', 'b@example.com'],
);
const client = await issue('O=Example\\, Inc., CN=billing', issuing, { extensions: [usage('clientAuth'), names] });

function methodWith(settings = {}, trustedProxies = ['10.0.0.0/8', 'loopback']) {
  const role = { security: { trustedProxies }, server: { ssl: {} } };
  const parsed = certificateCallers.parse({ ca: root.pem, header: 'Client-Cert', ...settings });
  return new CertificateMethod('m', parsed, { role, hosting: { embedded: false }, log: { warn: () => undefined } });
}

const shown = ({ chain, pem }) => ({ 'client-cert': encodeURIComponent(chain || pem) });
const under = async (options) => issue('CN=a', await authority('CN=Other', root, options));
const RSA = { name: 'RSASSA-PKCS1-v1_5', hash: 'SHA-256', publicExponent: new Uint8Array([1, 0, 1]) };

describe('certificates in a header', () => {
  test.each([
    ['escaped PEM', shown(client), /^billing$/],
    ['a list of base64', { 'client-cert': `${client.base64},${issuing.base64}` }, /^billing$/],
    ['an escaped list', { 'client-cert': encodeURIComponent(`${client.base64},${issuing.base64}`) }, /^billing$/],
    [
      'RFC 9440',
      { 'client-cert': `:${client.base64}:`, 'client-cert-chain': `:${root.base64}:, :${issuing.base64}:` },
      /^billing$/,
    ],
    ['empty', { 'client-cert': '' }, /^not mine$/],
    ['no intermediate', { 'client-cert': client.base64 }, /^401 .*not from a trusted CA/],
    ['sent twice', { 'client-cert': [client.base64, client.base64] }, /^401 .*once/],
    [
      'two items of RFC 9440',
      { 'client-cert': `:${client.base64}:, :${issuing.base64}:` },
      /^401 .*holds no certificate/,
    ],
    ['a bad escape', { 'client-cert': '%E0%A4%A' }, /^401 .*holds no certificate/],
    ['cut short', { 'client-cert': client.base64.slice(0, 200) }, /^401 .*cannot be read/],
  ])('%s', async (_name, headers, expected) => expect(await verdict(methodWith(), headers)).toMatch(expected));

  test("only the connection's own peer counts as a proxy", async () => {
    const [method, headers] = [methodWith(), { ...shown(client), 'x-forwarded-for': '10.0.0.1' }];
    expect(await verdict(method, headers, '::ffff:10.0.0.1')).toBe('billing');
    expect(await verdict(method, headers, '192.0.2.1')).toMatch(/^401 .*only from a trusted proxy/);
  });
});

describe('chains', () => {
  const withExtensions = (...extensions) => issue('CN=a', root, { extensions });
  const extension = (oid, critical) => new x509.Extension(oid, critical, new Uint8Array([0x30, 0]));

  test.each([
    ['self-signed', () => issue('CN=a'), 'not from a trusted CA'],
    ['a CA of the same name', async () => issue('CN=a', await authority('CN=Root')), 'not from a trusted CA'],
    ['issued by a client', () => issue('CN=a', client), 'not from a trusted CA'],
    ['a CA that may not sign', () => under({ extensions: asCa(undefined, 64) }), 'not from a trusted CA'],
    ['expired', () => issue('CN=a', root, { notAfter: inSeconds(-5) }), 'the client certificate has expired'],
    ['early', () => issue('CN=a', root, { notBefore: inSeconds(600) }), 'not valid yet'],
    ['an expired CA', () => under({ notAfter: inSeconds(-5) }), 'a CA of the client certificate has expired'],
    [
      'too long a path',
      async () => issue('CN=a', await authority('CN=B', await authority('CN=A', root, { extensions: asCa(0) }))),
      'path length',
    ],
    ['a CA for servers', () => under({ extensions: [...asCa(), usage('serverAuth')] }), 'for clientAuth'],
    ['name constraints', () => under({ extensions: [...asCa(), extension('2.5.29.30', false)] }), 'name constraints'],
    ['no usage', () => withExtensions(), 'lacks the extended key usage'],
    ["a server's", () => withExtensions(usage('serverAuth')), 'lacks the extended key usage'],
    ["a CA's", () => withExtensions(...asCa(), usage('clientAuth')), 'is that of a CA'],
    ['a key for encryption', () => withExtensions(usage('clientAuth'), new x509.KeyUsagesExtension(4)), 'may not sign'],
    [
      'an unknown extension',
      () => withExtensions(usage('clientAuth'), extension('1.2.3.4', true)),
      'extension 1.2.3.4',
    ],
    ['SHA-1', () => issue('CN=a', root, { hash: 'SHA-1' }), 'weak'],
    ['a short key', () => issue('CN=a', root, { key: { ...RSA, modulusLength: 1024 } }), 'under 2048 bits'],
    ['no common name', () => issue('O=a', root), 'needs one cn'],
    ['two common names', () => issue('CN=a, CN=b', root), 'needs one cn'],
  ])('%s', async (_name, make, reason) => {
    expect(await verdict(methodWith(), shown(await make()))).toMatch(new RegExp(`^401 .*${reason}`));
  });

  test('a path length of 0 allows clients, and an intermediate may be configured, or be the anchor', async () => {
    expect(await verdict(methodWith(), shown(await under({ extensions: asCa(0) })))).toBe('a');
    for (const ca of [issuing.pem + root.pem, issuing.pem])
      expect(await verdict(methodWith({ ca }), { 'client-cert': client.base64 })).toBe('billing');
  });

  test("what is cached ends with the chain's first expiry", async () => {
    const [method, short] = [methodWith(), await under({ notAfter: inSeconds(100) })];
    expect(await verdict(method, shown(short))).toBe('a');
    pass(102);
    expect(await verdict(method, shown(short))).toMatch(/^401 a CA .*expired/);
  });

  test.each([
    [{ identity: 'san-dns' }, /^billing.example.com$/],
    [{ identity: 'san-uri' }, /^spiffe:\/\/example.com\/b$/],
    [{ identity: 'san-email' }, /^b@example.com$/],
    [{ allowedSubjects: ['CN=billing,O=Example\\, Inc.'] }, /^billing$/],
    [{ allowedSubjects: ['o = Example\\, Inc., cn = billing'] }, /^billing$/],
    [{ allowedSubjects: ['CN=other'], allowedSans: ['BILLING.example.com'] }, /^billing$/],
    [{ allowedSans: ['spiffe://example.com/b'] }, /^billing$/],
    [{ allowedSubjects: ['CN=billing'] }, /^403/],
    [{ allowedSans: ['example.com', 'spiffe://example.com', 'billing', 'b@corp'] }, /^403/],
  ])('%j', async (settings, expected) => expect(await verdict(methodWith(settings), shown(client))).toMatch(expected));
});

describe('revocation', () => {
  const stale = { thisUpdate: inSeconds(-100), nextUpdate: inSeconds(-5) };
  const delta = new x509.Extension('2.5.29.27', true, new Uint8Array([2, 1, 1]));

  async function served(answer, ofRoot = crlOf(root)) {
    const at = await source({ '/crl': await answer });
    return { ...at, method: methodWith({ crls: [scratchFile('root.crl', await ofRoot), `${at.url}/crl`] }) };
  }

  test.each([
    ['current lists', () => served(crlOf(issuing, [root])), /^billing$/],
    ['a revoked client', () => served(crlOf(issuing, [client]).then(crlPem)), /^401 the client certificate is revoked/],
    ['a revoked CA, in an outage', () => served('cut', crlOf(root, [issuing])), /^401 a CA .*revoked/],
    ['a stale list', () => served(crlOf(issuing, [], stale)), /^503 .*past its nextUpdate/],
    ['a stale list that revokes', () => served(crlOf(issuing, [client], stale)), /^401 .*revoked/],
    ['a stale file, in an outage', () => served('cut', crlOf(root, [], stale)), /^503 .*past its nextUpdate/],
    ['a forged list', async () => served(crlOf(await authority('CN=Issuing'))), /^503 there is no/],
    ['a list from the future', () => served(crlOf(issuing, [], { thisUpdate: inSeconds(900) })), /^503 there is no/],
    ['no nextUpdate', () => served(crlOf(issuing, [], { nextUpdate: undefined })), /^503 there is no/],
    ['a delta', () => served(crlOf(issuing, [], { extensions: [delta] })), /^503 there is no/],
    ['a 404', () => served(404), /^503 there is no/],
    ['no answer', () => served('cut'), /^outage$/],
  ])('%s', async (_name, make, expected) =>
    expect(await verdict((await make()).method, shown(client))).toMatch(expected),
  );

  test('a new list ends a cached certificate, and an older one does not bring it back', async () => {
    const before = await crlOf(issuing);
    const { method, files, asked } = await served(before);
    for (let n = 0; n < 2; n++) expect(await verdict(method, shown(client))).toBe('billing');
    expect(asked).toHaveLength(1);
    for (const list of [await crlOf(issuing, [client], { thisUpdate: inSeconds(-5) }), before]) {
      files['/crl'] = list;
      pass(301);
      expect(await verdict(method, shown(client))).toMatch(/^401 .*revoked/);
    }
  });

  test('a list serves through an outage until its nextUpdate', async () => {
    const { method, files } = await served(crlOf(issuing, [], { nextUpdate: inSeconds(500) }));
    await verdict(method, shown(client));
    files['/crl'] = 503;
    pass(301);
    expect(await verdict(method, shown(client))).toBe('billing');
    pass(301);
    expect(await verdict(method, shown(client))).toBe('outage');
  });

  test('a file is read again, also as Windows saves it, and a URL in a certificate is never asked', async () => {
    const { url, asked } = await source();
    const extensions = [usage('clientAuth'), new x509.CRLDistributionPointsExtension([url])];
    const holder = await issue('CN=a', root, { extensions });
    const file = scratchFile('root.crl', await crlOf(root));
    const method = methodWith({ crls: [file], crlRefreshSeconds: 10 });
    expect(await verdict(method, shown(holder))).toBe('a');
    writeFileSync(file, `\ufeff${crlPem(await crlOf(root, [holder])).replaceAll('\n', '\r\n')}`, 'utf16le');
    pass(11);
    expect([await verdict(method, shown(holder)), asked]).toEqual(['401 the client certificate is revoked', []]);
  });
});

test.each([
  [{}, [], 'm.header: counts only from a proxy'],
  [{ header: undefined }, undefined, 'needs either server.ssl.client-auth'],
  [{ ca: 'absent.pem' }, undefined, 'm.ca: cannot read absent.pem'],
  [{ ca: root.key }, undefined, 'm.ca: holds no certificate'],
  [{ ca: root.pem + issuing.pem.slice(0, 200) }, undefined, 'cut short'],
  [{ ca: client.pem }, undefined, 'not of a CA'],
  [{ crls: [scratchFile('a.crl', root.pem)] }, undefined, 'm.crls[0]: holds no revocation list'],
])('bad certificate settings stop the start (%#)', (settings, proxies, reason) => {
  expect(() => methodWith(settings, proxies)).toThrow(reason);
});
