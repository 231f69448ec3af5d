import { type Command, Option } from 'commander';
import type { ApiOptions } from '../operator/api.js';
import type { TrailOptions } from '../operator/audit-trail.js';
import type { VerifyOptions } from '../operator/audit-verify.js';
import { addAuditQueries, moment } from './audit-queries.js';
import { httpUrl, withApi, withOutput } from './options.js';

const load = (): Promise<typeof import('../operator/audit-trail.js')> => import('../operator/audit-trail.js');

const FILE = 'where to write it, with mode 0600 (default: standard output)';
const ROLE = "another role's own copy, if that role lists the capability audit";

export function addAudit(program: Command): void {
  const audit = program.command('audit').description('read, prove and tend the audit trail');
  addAuditQueries(audit);
  withApi(audit.command('export'))
    .description('write the whole trail as JSON Lines that end in a signed checkpoint')
    .argument('[file]', FILE)
    .option('--role <name>', ROLE)
    .action(async (file: string | undefined, options: TrailOptions) => (await load()).exportTrail(file, options));
  withApi(audit.command('receipt'))
    .description('write the signed evidence for one call, from the prompt to the decision')
    .argument('<id>', "the id of the call's record, as oaa audit list shows it")
    .argument('[file]', FILE)
    .action(async (id: string, file: string | undefined, options: ApiOptions) =>
      (await load()).receipt(id, file, options),
    );
  withOutput(audit.command('verify'))
    .description("check an export, a receipt or a run's file, with no database; exits with 1 and names the first fault")
    .argument('[file]', 'by default, or with -, standard input')
    .option('--jwks <file-or-url>', "the authorization server's public keys (default: those at the endpoint)")
    .addOption(new Option('--endpoint <url>', 'the authorization server').env('OAA_ENDPOINT').argParser(httpUrl))
    .option('--earlier <file>', 'an export that you kept; its records must still be there, unchanged or retired')
    .option('--hmac [hex]', 'require on every record an HMAC under this key (default: those in OAA_AUDIT_HMAC_KEY)')
    .addOption(new Option('--unsigned', 'check only the hashes of a file that no key signed').conflicts('jwks'))
    .action(async (file: string | undefined, options: VerifyOptions) =>
      (await import('../operator/audit-verify.js')).verify(file, options),
    );
  withApi(audit.command('erase'))
    .description("erase all of one person's prompts for good; the trail still verifies")
    .argument('<user>', 'the person, as <IdP issuer>|<sub>')
    .action(async (user: string, options: ApiOptions) => (await load()).erase(user, options));
  withApi(audit.command('retire'))
    .description('delete old records for good; the rest still verify')
    .requiredOption('--before <time>', 'a date, a time, or 12h or 400d for so long ago', moment)
    .option('--role <name>', ROLE)
    .action(async (options: TrailOptions & { before: string }) => (await load()).retire(options));
}
