import type { Parts } from '../../capability.js';
import { DeletedClients } from './deleted-clients.js';
import { GrantActions } from './grant-actions.js';
import { GrantDirectory } from './grant-directory.js';
import { LinkActions } from './link-actions.js';

export const DIRECTORY: Parts = { providers: [GrantDirectory, GrantActions, LinkActions, DeletedClients] };
