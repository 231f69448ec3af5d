import { useDemo } from '../support/demo';
import { eventually } from '../support/oaa';
import { administrator, personWith } from '../support/operators';
import { ANYTHING, idOf, OutsideClient } from '../support/outside-client';
import { pageTests } from './pages';
import { queryTests } from './queries';

const demo = useDemo({ env: { OPEN_AGENT_AUTH_ROLES_RESOURCE_SERVER_REGULATED: 'true' } });
const world = { demo };

beforeAll(async () => {
  const [admin, alice] = await Promise.all([administrator(demo), new OutsideClient(demo).signIn()]);
  const limits = { max_uses: 5, max_amount: 30, currency: 'USD' };
  const grant = await alice.grant({ policy: ANYTHING, limits, prompt: 'Buy the gardening book' });
  expect([(await alice.buy(grant)).status, (await alice.buy(grant)).status]).toEqual([201, 403]);
  await eventually(async () => (await admin.get('/audit?type=call.*')).body.count === 2);
  const viewer = await personWith(demo, 'viewer:resource-server');
  Object.assign(world, { admin, alice, viewer, grant, grantId: idOf(grant) });
});

describe('queries and reports', () => queryTests(world));
describe('the console', () => pageTests(world));
