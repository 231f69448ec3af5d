import { z } from 'zod';

/** The names that the `file` provider gives. None can lead out of its folder. */
export const KEY_FILE = /^[\w-]+\.(signing|encryption)\.\d+\.json$/;

/** The first chunk. */
export const manifestSchema = z.object({
  release: z.string(),
  createdAt: z.iso.datetime(),
  migrations: z.array(z.string()),
  tables: z.array(z.object({ name: z.string(), columns: z.array(z.string()) })),
  sequences: z.array(z.object({ name: z.string(), value: z.string(), isCalled: z.boolean() })),
  /** `secret` is there only for a key that was kept in the data directory. */
  masterKey: z.object({ fingerprint: z.string(), secret: z.string().optional() }),
  keyFiles: z.array(z.object({ provider: z.string(), name: z.string().regex(KEY_FILE), text: z.string() })),
});

/** Every other chunk. Values are in PostgreSQL's text form, which it reads back exactly. */
export const batchSchema = z.object({ table: z.string(), rows: z.array(z.array(z.string().nullable())) });

export type Manifest = z.output<typeof manifestSchema>;
export type Batch = z.output<typeof batchSchema>;
