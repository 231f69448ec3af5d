import { type Command, InvalidArgumentError, Option } from 'commander';
import { isSetting } from '../config-options.js';

export function withSettings(command: Command): Command {
  return command
    .setOptionValue('settings', process.argv.filter(isSetting))
    .addHelpText(
      'after',
      '\nAny setting can be given as --open-agent-auth.x.y=value or --server.port=8080; --a.b=value fills ${a.b}.',
    );
}

export function withProfiles(command: Command): Command {
  const collect = (names: string, earlier: string[] = []): string[] => [...earlier, names];
  return withSettings(command).option('--profile <names>', 'the active profiles, separated by commas', collect);
}

export function withStorageOptions(command: Command): Command {
  return command
    .option('--data-dir <dir>', 'where the embedded database and the master key are kept (default: .oaa)')
    .option('--database-url <url>', 'use this PostgreSQL database in place of the embedded one');
}

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${least} to ${most}.`);
  };
}

export function httpUrl(text: string): string {
  const url = URL.parse(text);
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.password) return text;
  throw new InvalidArgumentError('It must be an http or https URL, with no user name or password.');
}

/** For an option that may be repeated, or given a list with commas. */
export function listOf(parse: (text: string) => string = String): (text: string, earlier?: string[]) => string[] {
  return (text, earlier = []) => [...earlier, ...(text.match(/[^,\s]+/g) ?? []).map(parse)];
}

export function withOutput(command: Command): Command {
  return command.addOption(
    new Option('--output <format>', 'json is for programs').choices(['text', 'json']).default('text'),
  );
}

/** For a command that calls the management API. Its options are then `ApiOptions`. */
export function withApi(command: Command): Command {
  return withOutput(command)
    .addOption(
      new Option('--endpoint <url>', 'the authorization server (default: that of the last login)')
        .env('OAA_ENDPOINT')
        .argParser(httpUrl),
    )
    .option('--timeout <seconds>', 'how long to wait for an answer', wholeNumber(1, 3600), 30);
}

/** For a command that acts as an agent, and asks the person for grants. */
export function withAgent(command: Command, agentId: string): Command {
  return command
    .addOption(
      new Option('--trust <issuers>', 'the agent IdP and authorization server to use; not needed on loopback')
        .env('OAA_TRUST')
        .argParser(listOf(httpUrl)),
    )
    .addOption(new Option('--agent-id <id>', 'the public agent to act as').env('OAA_AGENT_ID').default(agentId))
    .option('--user-idp <issuer>', 'where to sign in, if the agent IdP names several', httpUrl)
    .option('--no-browser', 'only give the link, and open nothing');
}
