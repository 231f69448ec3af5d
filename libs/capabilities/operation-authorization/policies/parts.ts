import type { Parts } from '../../capability.js';
import { Emergencies } from '../emergencies/emergencies.js';
import { EmergencyActions } from '../emergencies/emergency-actions.js';
import { FreezeActions } from '../emergencies/freeze-actions.js';
import { PolicyChangeActions } from './policy-change-actions.js';
import { PolicyChanges } from './policy-changes.js';
import { PolicyReadActions } from './policy-read-actions.js';
import { PolicyRegistry } from './policy-registry.js';
import { PolicyStore } from './policy-store.js';
import { PolicyTrials } from './policy-trials.js';

export const POLICIES: Parts = {
  providers: [
    ...[PolicyRegistry, PolicyStore, PolicyChanges, PolicyReadActions, PolicyChangeActions, PolicyTrials],
    ...[Emergencies, EmergencyActions, FreezeActions],
  ],
};
