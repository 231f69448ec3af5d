import { readTrust } from '#capabilities/callers/credentials/certificates/certificate-method';
import { fixedKey } from '#capabilities/callers/credentials/fixed-key';
import { ForwardRoute } from '#capabilities/callers/routes/forward-route';
import { readOpenApi } from '#capabilities/gateway/http/openapi';
import { whereWritten } from '#config/binding/validate';
import type { Inspection } from '#config/check';
import type { Findings } from '#config/findings';
import { allCapabilities } from '#config/implied';
import type { Role } from '#config/role';
import type { SamlBrowserSettings } from '#config/schema/capabilities/saml';
import { type Path, ROOT } from '#config/shape';
import { StartupError } from '#config/startup-error';
import { readTextFile } from '#config/text-file';
import { sslFaults, tlsOptions } from '#infrastructure/edge/tls';
import { Pages } from '#infrastructure/http/pages';
import { productionFaults } from '#infrastructure/production-guard';
import { readPartnership } from '#infrastructure/saml/partnership';

const SSL = ['server', 'ssl'];

/**
 * Runs those checks of a start that need no port and no database. Secrets and files may be supplied only where the
 * roles run, so their faults are warnings.
 */
export const startChecks: Inspection = ({ document: { server }, roles }, findings) => {
  const faults = sslFaults(server.ssl);
  for (const fault of faults) findings.conflict(SSL, fault);
  if (faults.length === 0) attempt(SSL, findings, () => tlsOptions(server.ssl));

  for (const role of roles) {
    for (const fault of productionFaults(role))
      findings.problemAtStart([ROOT, 'roles', role.name], `will not start, since it is not on loopback: ${fault}`);
    checkTemplates(role, findings);
    checkOpenApi(role, findings);
    checkSaml(role, findings);
    checkCredentials(role, findings);
    checkCallerRoutes(role, findings);
  }
};

function checkTemplates(role: Role, findings: Findings): void {
  const folder = [ROOT, 'infrastructures', 'templatesDir'];
  const pages = attempt(folder, findings, () => new Pages(role, { embedded: false }));
  const { template } = role.capabilities.userAuthentication.loginPage;
  if (template === undefined || !role.capabilityNames.includes('user-authentication')) return;
  const path = [ROOT, 'roles', role.name, 'config', 'userAuthentication', 'loginPage', 'template'];
  attempt(whereWritten(path, findings), findings, () => pages?.load(template));
}

function checkOpenApi(role: Role, findings: Findings): void {
  const { enabled, http } = role.capabilities.gateway;
  const { openapi } = http;
  if (openapi === undefined || enabled === false || role.type !== 'resource-server') return;
  const path = [ROOT, 'roles', role.name, 'config', 'gateway', 'http', 'openapi'];
  attempt(whereWritten(path, findings), findings, () => readOpenApi(openapi, []));
}

function checkSaml(role: Role, findings: Findings): void {
  const { name, capabilities } = role;
  for (const [capability, key] of [
    ['sign-in', 'signIn'],
    ['callers', 'callers'],
  ] as const) {
    if (!allCapabilities(role).includes(capability)) continue;
    for (const [method, settings] of Object.entries<SamlBrowserSettings>(capabilities[key].saml)) {
      const path = [ROOT, 'roles', name, 'config', key, 'saml', method];
      attempt(whereWritten(path, findings), findings, () => readPartnership(settings));
    }
  }
}

function checkCredentials(role: Role, findings: Findings): void {
  const { callers, admin } = role.capabilities;
  const check = (path: Path, step: (where: string) => unknown): unknown =>
    attempt(whereWritten([ROOT, 'roles', role.name, 'config', ...path], findings), findings, () => step(''));
  if (role.type === 'authorization-server' && admin.clientCertificates) {
    const settings = admin.clientCertificates;
    check(['admin', 'clientCertificates'], (where) => readTrust(where, settings, role, false));
  }
  if (!allCapabilities(role).includes('callers')) return;
  for (const [name, settings] of Object.entries(callers.jwt))
    check(['callers', 'jwt', name], (where) => fixedKey(where, settings));
  for (const [name, settings] of Object.entries(callers.mtls))
    check(['callers', 'mtls', name], (where) => readTrust(where, settings, role, false));
}

function checkCallerRoutes(role: Role, findings: Findings): void {
  if (!allCapabilities(role).includes('callers')) return;
  const { policies, forwardAuth } = role.capabilities.callers;
  const at = (...path: Path): Path => whereWritten([ROOT, 'roles', role.name, 'config', 'callers', ...path], findings);
  for (const file of policies) attempt(at('policies'), findings, () => readTextFile(file));
  for (const [index, route] of forwardAuth.routes.entries())
    attempt(at('forwardAuth', 'routes', index), findings, () => new ForwardRoute(route, role.capabilities));
}

function attempt<Result>(path: Path, findings: Findings, step: () => Result): Result | undefined {
  try {
    return step();
  } catch (error) {
    if (!(error instanceof StartupError)) throw error;
    findings.problemAtStart(path, error.message.replace(/^(server\.ssl)?(\.|: )/, ''));
    return undefined;
  }
}
