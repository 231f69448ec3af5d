import { lookup as systemLookup } from 'node:dns';
import { BlockList, isIP, type LookupFunction } from 'node:net';

function ranges(family: 'ipv4' | 'ipv6', ...prefixes: string[]): BlockList {
  const list = new BlockList();
  for (const [network = '', bits] of prefixes.map((prefix) => prefix.split('/')))
    list.addSubnet(network, Number(bits), family);
  return list;
}

// From IANA's registries of special-purpose addresses (RFC 6890), with multicast.
const SPECIAL_IPV4 = ranges(
  'ipv4',
  ...['0.0.0.0/8', '10.0.0.0/8', '100.64.0.0/10', '127.0.0.0/8', '169.254.0.0/16', '172.16.0.0/12', '192.0.0.0/24'],
  ...['192.0.2.0/24', '192.31.196.0/24', '192.52.193.0/24', '192.88.99.0/24', '192.168.0.0/16', '192.175.48.0/24'],
  ...['198.18.0.0/15', '198.51.100.0/24', '203.0.113.0/24', '224.0.0.0/3'],
);

/** Outside this are loopback, local and multicast addresses, and most of those that stand for an IPv4 address. */
const GLOBAL_IPV6 = ranges('ipv6', '2000::/3');
const SPECIAL_IPV6 = ranges('ipv6', '2001::/23', '2001:db8::/32', '2002::/16', '2620:4f:8000::/48', '3fff::/20');

export function isPublicAddress(address: string): boolean {
  const version = isIP(address);
  if (version === 4) return !SPECIAL_IPV4.check(address, 'ipv4');
  return version === 6 && GLOBAL_IPV6.check(address, 'ipv6') && !SPECIAL_IPV6.check(address, 'ipv6');
}

/**
 * Resolves a name for a socket, and fails unless all its addresses are public. The socket connects to what was checked,
 * so a name cannot answer differently a second time.
 */
export function publicLookup(lookup: typeof systemLookup = systemLookup): LookupFunction {
  return (hostname, options, callback) => {
    lookup(hostname, { ...options, all: true }, (error, found) => {
      const [first] = error ? [] : found;
      if (!first || !found.every(({ address }) => isPublicAddress(address))) {
        callback(error ?? new Error('its address is not public'), '');
      } else if (options.all) {
        callback(null, found);
      } else {
        callback(null, first.address, first.family);
      }
    });
  };
}
