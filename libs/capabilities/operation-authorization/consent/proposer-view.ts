import { isLoopbackUri } from '#protocol/redirect-uri';
import { quote, reveal } from '#protocol/text';
import { domainOf } from '../proposals/workload-clients.js';
import type { OrdinaryClient, Proposer } from '../storage.js';

/** Who asks, and on whose word. A name that a client gave itself is shown as a quotation. */
export function proposerView(proposer: Proposer): object {
  const { agentId, agentName, ordinary } = proposer;
  if (!ordinary) return { name: reveal(agentName), id: reveal(agentId), domain: domainOf(proposer) };
  return {
    name: ordinary.knownBy === 'configuration' ? reveal(agentName) : quote(agentName),
    knownBy: ordinary.knownBy,
    host: ordinary.knownBy === 'document' ? new URL(agentId).host : undefined,
    destination: destinationOf(ordinary),
  };
}

/** Where the code goes is the one thing about such a client that it cannot make up. */
function destinationOf({ redirectUri }: OrdinaryClient): object {
  const { protocol, host } = new URL(redirectUri);
  if (isLoopbackUri(redirectUri)) return { kind: 'device', name: host };
  return /^https?:$/.test(protocol) ? { kind: 'site', name: host } : { kind: 'app', name: protocol };
}
