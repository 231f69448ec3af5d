import type { Parts } from '../../capability.js';
import { PoliciesController } from './policies.controller.js';
import { PolicyRegistry } from './policy-registry.js';
import { PolicyStore } from './policy-store.js';

export const POLICIES: Parts = { controllers: [PoliciesController], providers: [PolicyRegistry, PolicyStore] };
