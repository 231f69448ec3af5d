import type { CapabilityName, RoleType } from './composition.js';
import type { Capabilities } from './schema/capabilities.js';
import type { Infrastructures } from './schema/infrastructures.js';
import type { OidcProvider } from './schema/oidc-provider.js';
import type { Monitoring, Security, Server } from './schema/operations.js';

/** Paths at a peer that are not where they would be by default or by its metadata. */
export type PeerEndpoints = Readonly<
  Partial<Record<'authorize' | 'token' | 'par' | 'dcr' | 'userinfo' | 'logout' | 'issueWit', string>>
>;

/** Another role that this one trusts, whether it runs in this process or elsewhere. */
export interface Peer {
  readonly name: string;
  readonly type: RoleType;
  readonly issuer: string;
  readonly displayName: string;
  readonly jwksEndpoint: string;
  /** Its metadata says where its keys are, and `jwksEndpoint` serves only if it has none. */
  readonly discoversKeys?: boolean;
  /** For a user IdP that is none of the roles. */
  readonly provider?: OidcProvider;
  readonly endpoints: PeerEndpoints;
  /** For an agent IdP: the one domain whose workloads it may vouch for. */
  readonly trustDomain: string;
  /** For a user IdP: whether an email that it has verified may identify a person across IdPs. */
  readonly trustEmail: boolean;
  /** For a resource server: whether a change to it waits for a second operator. */
  readonly regulated?: boolean;
}

/** All that one role is told by configuration. It is a class so that it can be injected. */
export abstract class Role {
  /** Also marks the role's rows in the database. */
  abstract readonly name: string;
  abstract readonly type: RoleType;
  abstract readonly issuer: string;
  /** The issuer's path, or empty. Every route is under it, so it goes in front of each link and redirect. */
  abstract readonly basePath: string;
  abstract readonly displayName: string;
  abstract readonly port: number;
  /** Names this process in log lines. */
  abstract readonly instanceId?: string;
  abstract readonly resourceId: string;
  abstract readonly trustDomain: string;
  abstract readonly capabilities: Capabilities;
  abstract readonly capabilityNames: readonly CapabilityName[];
  /** It is among them itself, since one role can play several parts. */
  abstract readonly peers: readonly Peer[];
  abstract readonly infrastructures: Infrastructures;
  abstract readonly security: Security;
  abstract readonly monitoring: Monitoring;
  abstract readonly server: Server;
}
