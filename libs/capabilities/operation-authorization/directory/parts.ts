import type { Parts } from '../../capability.js';
import { AccountLinksController } from '../consent/account-links.controller.js';
import { GrantsController } from '../grants/grants.controller.js';

export const DIRECTORY: Parts = { controllers: [AccountLinksController, GrantsController], providers: [] };
