import { createHash, createPublicKey, type KeyObject } from 'node:crypto';
import type { JWK } from 'jose';
import { z } from 'zod';
import { canonicalJson } from './hash.js';
import { checkSignedText } from './jwt.js';

// An audit file is JSON Lines: an optional opening, records and checkpoints, and a final checkpoint. See docs/audit.md.

export const CHECKPOINT_TYPE = 'oaa-audit-checkpoint+jws';
export const OPENING_TYPE = 'oaa-audit-opening+jws';

/** Of the records that a run writes to a file of its own. */
export const RUN_ISSUER = 'urn:open-agent-auth:run';

const count = z.int().nonnegative();

/** A time in UTC. ISO 8601 also allows the year 0 and any number of decimals, which PostgreSQL refuses. */
export const auditTime = z.iso
  .datetime()
  .regex(/^(?!0000).{0,30}$/, 'must be from the year 1, with at most 9 decimals');

/** The last record of each chain, by the chain's id. */
const heads = z.record(z.uuid(), z.object({ seq: count, hash: z.string() }));
export type Heads = z.output<typeof heads>;
export type Head = Heads[string];

/** A checkpoint's number, by the id of its trail. */
const numbers = z.record(z.uuid(), count);
export type Numbers = z.output<typeof numbers>;

export const publicJwk = z.looseObject({ kty: z.string(), kid: z.string() });

/** A role's word on how far its chains reached. A trail is one role's chains with their numbered checkpoints. */
export const checkpointClaims = z.object({
  iss: z.string(),
  time: auditTime,
  trail: z.uuid(),
  number: z.int().positive(),
  heads,
  /** The latest checkpoint that the role held of each other trail. */
  others: numbers,
  /** In each of these trails, all up to this checkpoint has been retired. */
  retired: numbers,
});
export type Checkpoint = z.output<typeof checkpointClaims>;

/** The last line of a file. */
export const finalClaims = z.object({
  iss: z.string(),
  time: auditTime,
  final: z.literal(true),
  heads,
  /** The {@link LinesDigest} of all before it. */
  digest: z.string(),
});
export type FinalCheckpoint = z.output<typeof finalClaims>;

/** The first line of an export. It says what must follow, so that what was cut from the end can be named. */
export const openingClaims = z.object({
  iss: z.string(),
  time: auditTime,
  /** The exporter's own trail. */
  trail: z.uuid(),
  heads,
  retired: numbers,
  /** The keys that the exporter knows each role to have signed checkpoints with. */
  keys: z.array(z.object({ iss: z.string(), jwk: publicJwk })),
});
export type Opening = z.output<typeof openingClaims>;

/** The members of a record that place it. On its line it also has its `hash`. */
export const placedRecord = z.object({
  id: z.string(),
  issuer: z.string(),
  chain: z.uuid(),
  seq: z.int().positive(),
  prev: z.string(),
  hash: z.string(),
});
export type PlacedRecord = z.output<typeof placedRecord>;

export function recordLine({ body, hash }: { body: string; hash: string }): string {
  return `${body.slice(0, -1)},"hash":${JSON.stringify(hash)}}`;
}

/** Fixes which lines a file has, and their order: over each record's hash and each other line's signature. */
export class LinesDigest {
  private readonly sum = createHash('sha256');

  add(hashOrSignature: string): void {
    this.sum.update(`${hashOrSignature}\n`);
  }

  get value(): string {
    return this.sum.copy().digest('base64url');
  }
}

const imported = new WeakMap<JWK, KeyObject[]>();

function keyOf(jwk: JWK): KeyObject[] {
  try {
    if (!imported.has(jwk)) imported.set(jwk, [createPublicKey({ key: { ...jwk }, format: 'jwk' })]);
  } catch {
    // A key that cannot be read has signed nothing.
  }
  return imported.get(jwk) ?? [];
}

/** Whether `signature` is a detached JWS over the RFC 8785 form of `claims`, by one of the keys. */
export function isSignedBy(jwks: readonly JWK[], typ: string, claims: object, signature: string): Promise<boolean> {
  return checkSignedText(signature, canonicalJson(claims), typ, ({ kid }) =>
    Promise.resolve(jwks.filter((jwk) => jwk.kid === kid && jwk.use !== 'enc').flatMap(keyOf)),
  );
}
