// One thing wrong in each row. `npm run test:mutations` shows that every check has a row which fails without it.
import { createDatabase } from '../support/database';
import { layerRows } from './layers.mjs';
import { ledgerRows, openLedger } from './ledger.mjs';

const database = await openLedger(await createDatabase());
afterAll(() => database.close());

for (const { name, run } of [...layerRows, ...ledgerRows(database.dataSource)]) test(name, run);
