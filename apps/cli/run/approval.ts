import { AgentClient } from '#agent/agent-client';
import { discoverResource } from '#agent/discovery';
import type { RunProposal } from '#agent/runner/round';
import type { Approval, Approve } from '#agent/runner/run-grants';
import { failureToOpen } from '../connect/browser.js';
import { Questions } from '../connect/questions.js';
import type { Place } from '../connect/trip.js';
import { trustedServers } from '../connect/trust.js';
import type { RunCommandOptions } from './options.js';

const CLIENT = 'oaa run';

const tell = (text: string): boolean => process.stderr.write(`${text}\n`);

export async function ask(
  options: RunCommandOptions,
  ...[proposal, { trace, signal }]: Parameters<Approve>
): Promise<Approval> {
  const { resource } = proposal;
  const place = { ...(await trustedServers(await discoverResource(resource), options)), resource };
  return options.backchannel
    ? fromAfar(place, proposal, options, trace.slice(0, 8), signal)
    : inBrowser(place, proposal, options, signal);
}

async function inBrowser(
  place: Place,
  { policy, limits }: RunProposal,
  { agentId, browser }: RunCommandOptions,
  signal: AbortSignal,
): Promise<Approval> {
  let approval: Approval | undefined;
  const questions = new Questions(
    { agentId, clientSecret: process.env.OAA_USER_IDP_SECRET, context: { client: CLIENT, channel: 'cli' } },
    (given) => (approval = given),
    {
      approved: 'Go back to the terminal, where the run goes on or asks for its next approval.',
      over: 'Run the plan again.',
    },
  );
  const question = await questions.about(place, { policy, limits });
  tell(`To approve the steps at ${place.resource}, open ${question.link}`);
  if (browser) void failureToOpen(question.link);
  signal.addEventListener('abort', () => question.settle());
  // Neither the listener nor the question's deadline keeps the process alive.
  const waiting = setInterval(() => undefined, 60_000);
  const failure = await question.answered.finally(() => clearInterval(waiting));
  if (!approval) throw failure ?? new Error('the run was stopped');
  return approval;
}

async function fromAfar(
  { agentIdp, workloadEndpoint, authorizationServer }: Place,
  proposal: RunProposal,
  { agentId }: RunCommandOptions,
  bindingMessage: string,
  signal: AbortSignal,
): Promise<Approval> {
  const { OAA_ID_TOKEN: idToken = '', OAA_AGENT_SECRET: agentSecret } = process.env;
  const context = { client: CLIENT, channel: 'cli' };
  const agent = new AgentClient({ agentId, agentSecret, agentIdp, workloadEndpoint, authorizationServer, context });
  const pending = await agent.requestBackchannel({ ...proposal, idToken: idToken.trim(), bindingMessage });
  tell(`The steps at ${proposal.resource} wait at ${authorizationServer}/account, under the code ${bindingMessage}`);
  return { agent, grant: await agent.waitForAnswer(pending, { signal }) };
}
