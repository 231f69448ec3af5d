import { nearest } from '../binding/suggestions.js';
import { CONSENT_ONLY, USER_IDP } from '../conventions.js';
import type { Role } from '../role.js';
import { chosenMethods, definedMethods, type SignInSettings } from '../schema/capabilities/sign-in.js';
import type { Path } from '../shape.js';

type Report = (path: Path, message: string) => void;

function unknown(what: string, name: string, known: readonly string[]): string {
  const near = nearest(name, known);
  return `there is no ${what} "${name}"; ${near ? `did you mean ${near}?` : `there are: ${known.join(', ')}`}`;
}

/** A demand that names nothing, or two that cannot be compared, would leave an operation with a weaker sign-in. */
export function checkSignIn({ capabilities: { signIn }, peers }: Role, report: Report, warn: Report): void {
  const names = [USER_IDP, CONSENT_ONLY, ...definedMethods(signIn).map(([name]) => name)];
  const twice = names.find((name, index) => names.indexOf(name) < index);
  if (twice) report([], `the name "${twice}" is taken; give each method a name of its own`);
  const chosen = chosenMethods(signIn);
  for (const name of chosen) if (!names.includes(name)) report([], unknown('method', name, names));
  if (signIn.strength.indexOf(CONSENT_ONLY) > 0) report(['strength'], `${CONSENT_ONLY} can only be the weakest`);
  const implied = Object.values(signIn.endpoints).flatMap(({ issuer, url }) => (issuer ? [] : url.replace(/\?.*/, '')));
  const shared = implied.find((url, index) => implied.indexOf(url) < index);
  if (shared)
    report(
      ['endpoints'],
      `two are at ${shared}; give each an issuer, the same one only if their ids mean the same people`,
    );

  const { idp, clientId, clientSecret } = signIn.consentOnly;
  const idps = peers.filter(({ type }) => type === 'agent-user-idp').map(({ name }) => name);
  if (chosen.includes(CONSENT_ONLY) && (clientId === undefined || clientSecret === undefined))
    report(['consentOnly'], "needs the client-id and client-secret that this server has at the agent's user IdP");
  if (idp !== undefined && !idps.includes(idp)) report(['consentOnly', 'idp'], unknown('agent user IdP', idp, idps));

  const resources = peers.filter(({ type }) => type === 'resource-server').map(({ name }) => name);
  for (const [name, resource] of Object.entries(signIn.resources)) {
    if (!resources.includes(name)) report(['resources', name], unknown('resource server', name, resources));
    const own = Object.values(resource.operations).map(({ method }) => method);
    const fallback = [resource.method, signIn.default, USER_IDP].find((method) => method && method !== CONSENT_ONLY);
    const met = [...new Set([fallback, ...own])].filter((method) => method !== undefined && method !== CONSENT_ONLY);
    if (met.length > 1 && !met.every((method) => signIn.strength.includes(method ?? '')))
      report(['resources', name], `uses ${met.join(' and ')}; list them under sign-in.strength, weakest first`);
    const used = new Set([resource.method ?? signIn.default, ...own.filter((method) => method !== undefined)]);
    if (used.size > 1 && signIn.subject === undefined)
      warn(['resources', name], 'has several methods, and each gives a person another sub; set sign-in.subject');
    for (const demand of [resource, ...Object.values(resource.operations)]) {
      const { method = signIn.default, maxSignInAge } = { ...resource, ...demand };
      if (maxSignInAge !== undefined && Object.hasOwn(signIn.oauth2, method))
        report(
          ['resources', name],
          `max-sign-in-age can never be met by ${method}, which does not tell when a person signed in`,
        );
    }
  }
}

/** @param roles those that run in this process, of which alone the settings are known */
export function checkSecondFactors(role: Role, roles: readonly Role[], report: Report, warn: Report): void {
  const { signIn } = role.capabilities;
  const userIdp = role.peers.find(({ type }) => type === 'as-user-idp');
  const ofUsers = role.capabilityNames.includes('user-authentication')
    ? role
    : roles.find(({ issuer }) => issuer === userIdp?.issuer);
  for (const [name, resource] of Object.entries(signIn.resources)) {
    const methods = [resource, ...Object.values(resource.operations)]
      .filter(({ authentication = resource.authentication }) => authentication === 'second-factor')
      .map(({ method }) => [method, resource.method, signIn.default].find((each) => each && each !== CONSENT_ONLY));
    for (const method of new Set(methods.map((each) => each ?? USER_IDP))) {
      const lacking = secondFactorSetting(signIn, method);
      if (lacking)
        report(
          ['resources', name],
          `second-factor can never be met by ${method}; set its ${lacking} or authentication`,
        );
      if (method === USER_IDP && ofUsers?.capabilities.userAuthentication.secondFactors.enabled === false)
        warn(
          ['resources', name],
          `demands a second factor, but second-factors is off at "${ofUsers.name}", so only people who have one already can approve`,
        );
    }
  }
}

/** The setting without which this method never tells of a second factor, if it is not set. */
function secondFactorSetting({ oauth2, endpoints, saml }: SignInSettings, method: string): string | undefined {
  const byField = new Map(Object.entries({ ...oauth2, ...endpoints })).get(method);
  const byClass = new Map(Object.entries(saml)).get(method);
  if ((byField ?? byClass)?.authentication === 'second-factor') return undefined;
  if (byField && byField.fields.secondFactor === undefined) return 'fields.second-factor';
  return byClass?.secondFactorClasses.length === 0 ? 'second-factor-classes' : undefined;
}
