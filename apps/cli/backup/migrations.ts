import 'reflect-metadata';
import { getMetadataArgsStorage } from 'typeorm';
import type { Storage } from '#infrastructure/database/storage';
import { PLATFORM_STORAGE } from '#roles/storage';
import { chatStorage } from '../../sample-agent/storage.js';
import { shopStorage } from '../../sample-shop/storage.js';
import { Failure } from '../operator/failure.js';

type Migration = Storage['migrations'][number];

const SAMPLES: readonly Storage[] = [chatStorage, shopStorage];

const nameOf = (Migration: Migration): string => new Migration().name ?? Migration.name;

/** @param source what names them, for the refusal if this release lacks one */
export function migrationsCalled(names: readonly string[], source: string): Migration[] {
  const known = [...PLATFORM_STORAGE, ...SAMPLES].flatMap(({ migrations }) => migrations);
  return names.map((name) => {
    const migration = known.find((each) => nameOf(each) === name);
    if (!migration) throw new Failure(`${source} is from a newer release: this one lacks its migration ${name}`);
    return migration;
  });
}

/** Tells the tables that these migrations make from those of an app that shares the database. */
export function ownershipUnder(applied: readonly string[]): (table: string) => boolean {
  const samples = SAMPLES.filter(({ migrations }) => migrations.some((each) => applied.includes(nameOf(each))));
  const tables = getMetadataArgsStorage().filterTables(samples.flatMap(({ entities }) => entities));
  return (table) => table.startsWith('oaa_') || tables.some(({ name }) => name === table);
}
