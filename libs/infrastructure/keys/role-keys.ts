import type { KeyObject } from 'node:crypto';
import type { OnModuleDestroy, OnModuleInit } from '@nestjs/common';
import { compactDecrypt, CompactSign, decodeProtectedHeader, type JWK } from 'jose';
import type { DataSource } from 'typeorm';
import { ROLE_TYPES } from '#config/composition';
import type { Role } from '#config/role';
import { localKeys } from '#outbound/key-sources';
import type { KeySource } from '#protocol/jwt';
import type { Log } from '../monitoring/log.js';
import { repeat, type Repetition } from '../repeat.js';
import { type NamedJwk, privateKeyOf, publicJwkOf } from './key-material.js';
import { type KeyPlan, keyPlansOf } from './key-plan.js';
import { KeyRing } from './key-ring.js';
import type { MasterKey } from './master-key.js';

interface Key {
  readonly jwk: NamedJwk;
  readonly privateKey: KeyObject;
}

/** The keys that are not retired. Of each use, the one in use comes first. */
interface Held {
  readonly signing: readonly [Key, ...Key[]];
  readonly encryption: readonly Key[];
  readonly jwks: { keys: JWK[] };
  readonly own: KeySource;
}

/** A role's own keys, kept up to date with their provider. */
export class RoleKeys implements OnModuleInit, OnModuleDestroy {
  /** For checking tokens that this role issued. */
  readonly own: KeySource = (header) => this.held.own(header);
  private readonly listeners: (() => void)[] = [];
  private checking?: Repetition;

  private constructor(
    private readonly role: Role,
    private readonly rings: readonly KeyRing[],
    private held: Held,
    private readonly log: Log,
  ) {}

  static async load(role: Role, dataSource: DataSource, masterKey: MasterKey, log: Log): Promise<RoleKeys> {
    const plans = keyPlansOf(role);
    for (const warning of warningsOf(role, plans)) log.warn(warning);
    const rings = await Promise.all(plans.map((plan) => KeyRing.open(plan, { dataSource, masterKey }, log)));
    await Promise.all(rings.map((ring) => ring.reconcile()));
    return new RoleKeys(role, rings, hold(await advance(rings)), log);
  }

  onModuleInit(): void {
    this.checking = repeat(
      this.role.infrastructures.keyManagement.rotation.checkSeconds * 1000,
      () => this.check(),
      (err) => this.log.warn({ err }, 'the keys could not be read again, so those already known stay in use'),
    );
  }

  async onModuleDestroy(): Promise<void> {
    await this.checking?.stop();
  }

  get jwks(): { keys: JWK[] } {
    return this.held.jwks;
  }

  /** The public parts of the signing keys that are no longer published, newest first. Only old evidence needs them. */
  get retiredJwks(): NamedJwk[] {
    const isRetired = ({ kid, use }: NamedJwk): boolean =>
      use === 'sig' && !this.held.signing.some(({ jwk }) => jwk.kid === kid);
    return this.rings.flatMap(({ history }) => history.filter(isRetired));
  }

  /** For oidc-provider: every published signing key with its private part, the one that signs first. */
  get signingJwks(): NamedJwk[] {
    return this.held.signing.map(({ jwk }) => jwk);
  }

  /** Calls `listener` whenever {@link signingJwks} has changed. */
  onChange(listener: () => void): void {
    this.listeners.push(listener);
  }

  signJwt(typ: string, claims: object): Promise<string> {
    return this.sign(typ, JSON.stringify(claims));
  }

  /** RFC 7515 appendix F: a JWS with its payload left out. */
  async signDetached(typ: string, payload: string): Promise<string> {
    return (await this.sign(typ, payload)).replace(/\.[^.]*\./, '..');
  }

  /** A sender need not name the key, so each that has the header's algorithm is tried. */
  async decrypt(jwe: string): Promise<Uint8Array> {
    const { alg } = decodeProtectedHeader(jwe);
    for (const { jwk, privateKey } of this.held.encryption.filter((key) => key.jwk.alg === alg)) {
      const options = { keyManagementAlgorithms: [jwk.alg], maxDecompressedLength: 0 };
      const opened = await compactDecrypt(jwe, privateKey, options).catch(() => undefined);
      if (opened) return opened.plaintext;
    }
    throw new Error("none of this role's keys decrypts the message");
  }

  private sign(typ: string, payload: string): Promise<string> {
    const [{ privateKey, jwk }] = this.held.signing;
    return new CompactSign(Buffer.from(payload))
      .setProtectedHeader({ alg: jwk.alg, kid: jwk.kid, typ })
      .sign(privateKey);
  }

  private async check(): Promise<void> {
    const jwks = await advance(this.rings);
    const known = [...this.held.signing, ...this.held.encryption].map(({ jwk }) => jwk);
    if (areSame(jwks, known)) return;
    const before = this.signingJwks;
    this.held = hold(jwks);
    if (!areSame(before, this.signingJwks)) for (const listener of this.listeners) listener();
  }
}

async function advance(rings: readonly KeyRing[]): Promise<NamedJwk[]> {
  return (await Promise.all(rings.map((ring) => ring.advance()))).flat();
}

function areSame(these: readonly NamedJwk[], those: readonly NamedJwk[]): boolean {
  return these.length === those.length && these.every(({ kid, d }, i) => kid === those[i]?.kid && d === those[i].d);
}

function hold(privateJwks: readonly NamedJwk[]): Held {
  const keys = privateJwks.map((jwk) => ({ jwk, privateKey: privateKeyOf(jwk) }));
  const [inUse, ...others] = keys.filter(({ jwk }) => jwk.use === 'sig');
  if (!inUse) throw new Error('the role has no signing key');
  const jwks = { keys: privateJwks.map(publicJwkOf) };
  return {
    signing: [inUse, ...others],
    encryption: keys.filter(({ jwk }) => jwk.use === 'enc'),
    jwks,
    own: localKeys(jwks),
  };
}

function warningsOf({ name, peers, infrastructures }: Role, plans: readonly KeyPlan[]): string[] {
  const roles = [name, ...ROLE_TYPES, ...peers.map((peer) => peer.name)];
  const strays = Object.entries(infrastructures.keyManagement.keys).filter(
    ([, { role }]) => role && !roles.includes(role),
  );
  return [
    ...strays.map(([key, { role = '' }]) => `the key "${key}" is not used: no role here is called "${role}"`),
    ...plans.flatMap(({ use, name: first = '', passedOver }) =>
      passedOver.map((key) => `the key "${key}" is not used by this role: it has one ${use} key, "${first}"`),
    ),
  ];
}
