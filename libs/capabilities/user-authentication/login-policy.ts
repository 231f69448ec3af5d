import { type Interaction, interactionPolicy, type KoaContextWithOIDC, type UnknownObject } from 'oidc-provider';
import type { Factors } from './factors/factors.js';

export const ACR_VALUES = ['password', 'second-factor'];

const STEP_UP = 'second_factor';
const ESSENTIAL = ['essential_acr', 'essential_acrs'];

/** `acr_values` are in order of preference (OpenID Connect Core §3.1.2.1), so the first that we know decides. */
function prefersFactor(values: unknown): boolean {
  const list: unknown[] = typeof values === 'string' ? values.split(' ') : [values].flat();
  return list.find((value) => ACR_VALUES.includes(value as string)) === 'second-factor';
}

/** Whether the client asks for a second factor, by `acr_values` or by the `claims` parameter. */
export function wantsFactor({ acr_values, claims }: UnknownObject = {}): boolean {
  // The provider has checked that this is a JSON object.
  const asked = (typeof claims === 'string' ? JSON.parse(claims) : {}) as { id_token?: { acr?: UnknownObject | null } };
  const acr = asked.id_token?.acr;
  return prefersFactor(acr_values ?? acr?.values ?? acr?.value);
}

/** Whether the browser's sign-in would do, but for its second factor. */
export function isStepUp({ prompt, params }: Interaction): boolean {
  return wantsFactor(params) && prompt.reasons.every((reason) => [STEP_UP, ...ESSENTIAL].includes(reason));
}

/** §5.5.1.1: a sign-in that has not reached an essential `acr` has failed, and asking again would never end. */
export function hasMissedEssentialAcr({ prompt, lastSubmission }: Interaction): boolean {
  return lastSubmission?.login !== undefined && prompt.reasons.some((reason) => ESSENTIAL.includes(reason));
}

/** Every client here was configured by the operator, so none needs the person's consent to learn who signed in. */
export function loginOnly(factors: Factors): interactionPolicy.DefaultPolicy {
  const accountGone = ({ oidc }: KoaContextWithOIDC): boolean => Boolean(oidc.session?.accountId) && !oidc.account;
  const lacksFactor = async ({ oidc }: KoaContextWithOIDC): Promise<boolean> => {
    const { account, session, params, result } = oidc;
    // With a result, the person has just been asked.
    if (!account || result?.login || session?.acr === 'second-factor' || !wantsFactor(params)) return false;
    return (factors.areOffered && !oidc.prompts.has('none')) || factors.has(account.accountId);
  };
  const policy = interactionPolicy.base();
  policy.get('consent')?.checks.clear();
  const { Check } = interactionPolicy;
  policy
    .get('login')
    ?.checks.add(new Check('account_gone', 'the sign-in counts no more', 'login_required', accountGone));
  policy.get('login')?.checks.add(new Check(STEP_UP, 'a second factor is required', 'login_required', lacksFactor));
  return policy;
}
