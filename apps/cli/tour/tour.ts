import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client';
import { decodeJwt } from 'jose';
import { AgentError } from '#agent/agent-error';
import type { Grant } from '#agent/authorization';
import { buildPolicy } from '#agent/policy-builder';
import type { Config } from '#config/load';
import { hash } from '#protocol/hash';
import { LAYER_NAMES } from '#protocol/refusal';
import { print } from '../running.js';
import { Cast } from './cast.js';
import { showRefusals } from './refusals.js';
import { check, heading, show } from './report.js';
import { send } from './send.js';
import { termsOn } from './text-browser.js';

/** Walks the whole flow against the running demo, and says whether every step went as told. */
export async function tour(config: Config, stopped: AbortSignal): Promise<boolean> {
  const cast = new Cast(config);
  const step = (title: string): void => {
    stopped.throwIfAborted();
    heading(title);
  };
  try {
    step('Alice signs in to the agent');
    const email = await cast.signIn();
    check(typeof email === 'string', `her ID token names ${String(email)}`);

    step('She says "I want to buy a smartphone", and the agent asks to search');
    const grant = await approveSearch(cast);

    step("The agent calls the shop's MCP tool");
    await search(cast, grant);

    step('The agent asks to buy, and she denies it');
    const purchase = { operation: 'purchase_product', arguments: { productId: 'PROD-002', quantity: 1 } };
    const denial = await cast
      .answer(await cast.ask({ policy: buildPolicy(purchase) }), 'deny')
      .catch((e: unknown) => e);
    check(denial instanceof AgentError && denial.code === 'access_denied', 'the agent gets access_denied and no token');

    step('Each layer refuses what it should');
    await showRefusals(cast, grant);
    print('\nThe tour went as told.');
    return true;
  } catch (error) {
    print(`\nThe tour stopped: ${(error as Error).message}`);
    return false;
  }
}

async function approveSearch(cast: Cast): Promise<Grant> {
  const policy = buildPolicy({
    operation: 'search_products',
    resourceId: 'shopping',
    arguments: { keywords: 'smartphone' },
  });
  const asked = await cast.ask({ policy, prompt: 'I want to buy a smartphone', limits: { expires_in: 300 } });
  check(asked.page.status === 200, `a new workload, ${asked.pending.workload.id}, registered and pushed its proposal`);
  const terms = termsOn(asked.page);
  show(terms);

  const grant = await cast.answer(asked, 'approve');
  const { evidence } = decodeJwt<{ evidence: { user_confirmation_record: { displayed_hash: string } } }>(grant.aoat);
  const recorded = evidence.user_confirmation_record.displayed_hash;
  check(recorded === hash(terms.join('\n')), 'she approves, and the token records exactly the text that she saw');
  return grant;
}

async function search(cast: Cast, grant: Grant): Promise<void> {
  let layers: string | null = null;
  const authorized = cast.agent.fetch(grant, async (input, init) => {
    const response = await send(input, init);
    if (init?.method === 'POST') layers = response.headers.get('verified-layers');
    return response;
  });
  const client = new Client({ name: 'tour', version: '1' });
  await client.connect(new StreamableHTTPClientTransport(new URL('/mcp', cast.shop), { fetch: authorized }));
  const result = await client.callTool({ name: 'search_products', arguments: { keywords: 'smartphone' } });
  await client.close();

  check(String(layers) === LAYER_NAMES.join(', '), `five layers pass: ${String(layers)}`);
  const { products } = result.structuredContent as { products: { name: string }[] };
  check(products.length > 0, `the shop finds ${products.map(({ name }) => name).join(' and ')}`);
}
