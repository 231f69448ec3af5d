import { useDemo } from '../support/demo';
import { administrator } from '../support/operators';
import { agentSuite } from './agents';
import { clientSuite } from './clients';
import { commandSuite } from './commands';
import { grantSuite } from './grants';
import { keySuite } from './keys';
import { userSuite } from './users';

const REGISTRY = 'OPEN_AGENT_AUTH_ROLES_AGENT_USER_IDP_CONFIG_USER_AUTHENTICATION_USER_REGISTRY';

const demo = useDemo({
  env: {
    [`${REGISTRY}_TYPE`]: 'in-memory',
    [`${REGISTRY}_PRESET_USERS_0_USERNAME`]: 'alice',
    [`${REGISTRY}_PRESET_USERS_0_PASSWORD`]: 'password123',
    [`${REGISTRY}_PRESET_USERS_0_EMAIL`]: 'alice@example.com',
    [`${REGISTRY}_PRESET_USERS_0_GROUPS_0`]: 'staff',
  },
});

/** The administrator, at each role. */
const at = {};
beforeAll(async () => {
  at.server = await administrator(demo);
  at.agentIdp = await at.server.at('agent-idp');
  at.accounts = await at.server.at('as-user-idp');
  at.inMemory = await at.server.at('agent-user-idp');
});

describe('grants and links', () => grantSuite(demo, at));
describe('agents and workloads', () => agentSuite(demo, at));
describe('clients', () => clientSuite(demo, at));
describe('users and groups', () => userSuite(demo, at));
describe('keys', () => keySuite(demo, at));
describe('the commands', () => commandSuite(demo, at));
