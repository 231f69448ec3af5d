import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { PGlite } from '@electric-sql/pglite';
import { PGLiteSocketServer } from '@electric-sql/pglite-socket';
import type { EmbeddedDatabaseFiles } from './embedded-database.js';
import { checkEmbeddedFormat } from './embedded-format.js';

const { directory, socket } = workerData as EmbeddedDatabaseFiles;
const parent = parentPort as MessagePort;

// Made aside and then moved, so that a first start that is cut short leaves no half-made database.
if (!existsSync(directory)) {
  const draft = `${directory}.new`;
  await rm(draft, { recursive: true, force: true });
  await (await PGlite.create(draft)).close();
  await rename(draft, directory);
}

checkEmbeddedFormat(directory);
const db = await PGlite.create(directory);
// The pool holds one connection, but may open its successor before the last one has quite closed.
const server = new PGLiteSocketServer({ db, path: socket, maxConnections: 4 });
await server.start();
parent.postMessage('started');

await once(parent, 'message');
await server.stop();
await db.close();
parent.postMessage('stopped');
