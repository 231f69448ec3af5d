import type { Alternative } from '#policy/proposal/conditions';
import { explain, reachableOperations, titleOf } from '#policy/proposal/explain';
import type { KnownOperation } from '#protocol/catalogue';
import type { Wording } from '../storage.js';

/** Fixed when a proposal is made, so that its page stays the same whatever becomes of the catalogue. */
export function wordingOf(alternatives: readonly Alternative[], catalogue: readonly KnownOperation[]): Wording {
  return {
    cases: explain(alternatives, catalogue),
    operations: reachableOperations(alternatives, catalogue).map(
      ({ name, costs_money: costsMoney, authentication, max_sign_in_age: maxSignInAge }) => ({
        name,
        title: titleOf(name, catalogue),
        costsMoney,
        authentication,
        maxSignInAge,
      }),
    ),
  };
}
