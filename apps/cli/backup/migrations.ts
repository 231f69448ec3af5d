import 'reflect-metadata';
import type { Storage } from '#infrastructure/database/storage';
import { PLATFORM_STORAGE } from '#roles/storage';
import { chatStorage } from '../../sample-agent/storage.js';
import { shopStorage } from '../../sample-shop/storage.js';
import { Failure } from '../operator/failure.js';

type Migration = Storage['migrations'][number];

/** By how the names of their tables begin. */
const OWNERS: Record<string, readonly Storage[]> = {
  oaa_: PLATFORM_STORAGE,
  chat_: [chatStorage],
  shop_: [shopStorage],
};

const migrationsOf = (storage: readonly Storage[]): Migration[] => storage.flatMap(({ migrations }) => migrations);
const nameOf = (Migration: Migration): string => new Migration().name ?? Migration.name;

/** @param source what names them, for the refusal if this release lacks one */
export function migrationsCalled(names: readonly string[], source: string): Migration[] {
  const known = migrationsOf(Object.values(OWNERS).flat());
  return names.map((name) => {
    const migration = known.find((each) => nameOf(each) === name);
    if (!migration) throw new Failure(`${source} is from a newer release: this one lacks its migration ${name}`);
    return migration;
  });
}

/** Tells the tables that these migrations make from those of an app that shares the database. */
export function ownershipUnder(applied: readonly string[]): (table: string) => boolean {
  const prefixes = Object.entries(OWNERS)
    .filter(
      ([prefix, storage]) => prefix === 'oaa_' || migrationsOf(storage).some((each) => applied.includes(nameOf(each))),
    )
    .map(([prefix]) => prefix);
  return (table) => prefixes.some((prefix) => table.startsWith(prefix));
}
