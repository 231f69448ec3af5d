import { whereWritten } from '../binding/validate.js';
import { CAPABILITY_NAMES, capabilitiesOf, conflictIn, type RoleType } from '../composition.js';
import type { Findings } from '../findings.js';
import { camelCase } from '../names.js';
import type { Role } from '../role.js';
import type { Capabilities } from '../schema/capabilities.js';
import { hasOtherMethods } from '../schema/capabilities/sign-in.js';
import type { RoleSettings, Settings } from '../schema/settings.js';
import { type Path, ROOT } from '../shape.js';
import { checkSecondFactors, checkSignIn } from './sign-in.js';

const MANAGEMENT = 'management routes always need an operator';

/** Refuses capabilities that clash, and the switching off of one that the role has. */
export function checkComposition(name: string, type: RoleType, role: RoleSettings, findings: Findings): void {
  const names = capabilitiesOf(type, role.capabilities);
  const conflict = conflictIn(type, names);
  if (conflict) findings.problem([ROOT, 'roles', name, 'capabilities'], conflict);

  const refuse = (path: Path, why: string): void =>
    findings.conflict(placeIn(name, path, findings), `is false, but the role "${name}" ${why}; remove this setting`);
  for (const capability of CAPABILITY_NAMES) {
    const key = camelCase(capability) as Exclude<keyof Capabilities, 'admin'>;
    const isListed = role.capabilities.includes(capability);
    const isNeeded =
      capability === 'sign-in'
        ? hasOtherMethods(role.config.signIn)
        : names.includes(capability) && capability !== 'audit';
    if (role.config[key].enabled === false && (isListed || isNeeded))
      refuse([key, 'enabled'], `${isListed ? 'lists' : 'needs'} the capability ${capability}`);
  }
  if (type === 'authorization-server' && role.config.oauth2Server.par.enabled === false)
    refuse(['oauth2Server', 'par', 'enabled'], 'takes proposals only by pushed authorization requests (PAR)');
}

/** These settings are accepted and weaken nothing, which whoever wrote them would not expect. */
export function warnOfWeakening(settings: Settings, roles: readonly Role[], findings: Findings): void {
  const warn = (path: Path, reason: string): void => findings.warning(path, `has no effect: ${reason}`);
  if (!settings.security.csrf.enabled)
    warn([ROOT, 'security', 'csrf', 'enabled'], 'forms are always protected from CSRF');
  if (!settings.admin.accessControl.enabled) warn([ROOT, 'admin', 'accessControl', 'enabled'], MANAGEMENT);

  const consent = ['operationAuthorization', 'authorization', 'requireUserInteraction'];
  const skipsConsent = ({ operationAuthorization }: Capabilities): boolean =>
    operationAuthorization.authorization.requireUserInteraction === false;
  if (skipsConsent(settings.capabilities)) warn([ROOT, 'capabilities', ...consent], 'consent is always asked for');

  for (const { name, type, capabilities } of roles) {
    if (skipsConsent(capabilities)) warn(placeIn(name, consent, findings), 'consent is always asked for');
    if (type !== 'authorization-server') continue;
    const { enabled, excludePaths } = capabilities.oauth2Client.authentication;
    for (const key of [!enabled && 'enabled', excludePaths.some(reachesManagement) && 'excludePaths'])
      if (key)
        findings.warning(
          placeIn(name, ['oauth2Client', 'authentication', key], findings),
          `does not open /api/v1: ${MANAGEMENT}`,
        );
  }
}

export function checkRoles(roles: readonly Role[], findings: Findings): void {
  for (const role of roles.filter(({ type }) => type === 'authorization-server')) {
    const at = (path: Path): Path => placeIn(role.name, ['signIn', ...path], findings);
    // A method with a fault of its own has been left out, and would be reported again as unknown.
    if (findings.isFaulty(at([]))) continue;
    const report = (path: Path, message: string): void => findings.conflict(at(path), message);
    const warn = (path: Path, message: string): void => findings.warning(at(path), message);
    checkSignIn(role, report, warn);
    checkSecondFactors(role, roles, report, warn);
  }
}

function reachesManagement(pattern: string): boolean {
  const [fixed = ''] = pattern.split(/[*?]/);
  return fixed.startsWith('/api/v1') || (pattern.includes('**') && '/api/v1/'.startsWith(fixed));
}

const placeIn = (role: string, path: Path, findings: Findings): Path =>
  whereWritten([ROOT, 'roles', role, 'config', ...path], findings);
