import './oidc';
import './oauth2';
import './endpoints';
import './generated';
import './peers';
import './settings';
import { startWorld, world } from './world';

beforeAll(startWorld);
beforeEach(() => Object.assign(world.standIns, { next: {}, calls: [] }));
afterAll(() => world.standIns.close());

test('no provider is called before someone needs it', () => {
  expect(world.callsAtStart).toEqual([]);
});

test('no password, secret or answer is in the log or the audit trail', async () => {
  const records = await world.sql('SELECT body FROM oaa_audit_records');
  const written = world.process.stdout.split('Press Ctrl-C')[1] + world.process.stderr + JSON.stringify(records);
  expect(written).toContain('a login endpoint gave no verdict');
  expect(written).not.toMatch(/password123|s3cret|the-api-key|the-token|private words/);
});
