// The check alone: nothing here resolves an outside name, and the only listener is the test's own.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { isPublicAddress, publicLookup } from '#outbound/public-address';
import { publicFetch } from '#outbound/public-fetch';

test.each([
  ...['0.0.0.0', '10.255.255.255', '100.64.0.0', '100.127.255.255', '127.0.0.1', '169.254.1.1', '172.16.0.0'],
  ...['172.31.255.255', '192.0.0.8', '192.168.0.1', '198.19.0.1', '203.0.113.1', '224.0.0.1', '255.255.255.255'],
  ...['::', '::1', '::ffff:10.0.0.1', '::ffff:7f00:1', '::10.0.0.1', '64:ff9b::a00:1', '2002:a00:1::', '2001::1'],
  ...[
    '2001:db8::1',
    'fc00::1',
    'FD00::1',
    'fe80::1',
    'fe80::1%eth0',
    'fec0::1',
    'ff02::1',
    '',
    'localhost',
    '010.0.0.1',
  ],
])('%j is not public', (address) => expect(isPublicAddress(address)).toBe(false));

test.each(['9.255.255.255', '11.0.0.0', '100.63.255.255', '100.128.0.0', '172.15.255.255', '172.32.0.0', '2a00::1'])(
  '%s is public',
  (address) => expect(isPublicAddress(address)).toBe(true),
);

describe('a name', () => {
  const resolve = (addresses, options) => {
    const found = addresses.map((address) => ({ address, family: 4 }));
    const lookup = publicLookup((_name, _options, answer) => answer(null, found));
    return new Promise((done) => lookup('name', options, (error, ...answer) => done(error?.message ?? answer)));
  };

  test('gives the socket the addresses that were checked, in the form that it asked for', async () => {
    expect(await resolve(['11.0.0.1'], {})).toEqual(['11.0.0.1', 4]);
    expect(await resolve(['11.0.0.1'], { all: true })).toEqual([[{ address: '11.0.0.1', family: 4 }]]);
  });

  test.each([[['10.0.0.1']], [['11.0.0.1', '10.0.0.1']], [[]]])('is refused if it has %j', async (addresses) => {
    for (const all of [false, true]) expect(await resolve(addresses, { all })).toBe('its address is not public');
  });
});

test('no connection is opened to a private address, however it is spelled', async () => {
  let connections = 0;
  const server = createServer((socket) => (connections++, socket.destroy()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  try {
    for (const host of ['127.0.0.1', 'localhost', '2130706433', '0x7f.1', '[::ffff:127.0.0.1]']) {
      await expect(publicFetch(`https://${host}:${server.address().port}/`)).rejects.toThrow(
        'its address is not public',
      );
    }
    expect(connections).toBe(0);
  } finally {
    server.close();
  }
});
