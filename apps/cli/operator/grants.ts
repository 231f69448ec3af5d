import { revealLines } from '#protocol/text';
import { Api, type ApiOptions, path, showChange } from './api.js';
import { cell, fields, show } from './output.js';
import { type ListOptions, showList } from './pages.js';

export type GrantFilter = ListOptions & Partial<Record<'user' | 'agent' | 'resource' | 'status', string>>;

type Link = Record<'issuedTo' | 'account', string>;

interface Grant {
  readonly displayedContent: string;
  readonly policy: { readonly rego: string };
  readonly used: { readonly uses: number; readonly amounts: Record<string, string> };
}

const LINKS = '/api/v1/account-links';

export function list(options: GrantFilter): Promise<void> {
  const { user, agent, resource, status } = options;
  return showList(Api.open(options), options, {
    path: '/api/v1/grants',
    query: { user, agent, resource, status },
    of: 'grants',
    columns: { id: 'id', status: 'status', user: 'issuedTo', agent: 'agent', resource: 'resource', ends: 'expiresAt' },
  });
}

export async function get(id: string, options: ApiOptions): Promise<void> {
  const answer = await Api.open(options).json<Grant>('GET', path`/api/v1/grants/${id}`);
  show(options, answer, () => {
    const { displayedContent, policy, used, ...rest } = answer;
    const spent = Object.entries(used.amounts).map(([currency, amount]) => `${amount} ${currency}`);
    const quoted = (text: string): string => revealLines(text.trimEnd()).replace(/^/gm, '  | ');
    return [
      fields({ ...rest, calls: used.uses, spent }),
      `The person was shown:\n${quoted(displayedContent)}`,
      `The policy:\n${quoted(policy.rego)}`,
    ].join('\n\n');
  });
}

export async function revoke(id: string, options: ApiOptions): Promise<void> {
  const answer = await Api.open(options).json('DELETE', path`/api/v1/grants/${id}`);
  showChange(options, answer, () => `The grant ${cell(id)} is revoked.`);
}

export function links(options: ListOptions & { user?: string }): Promise<void> {
  return showList(Api.open(options), options, {
    path: LINKS,
    query: { user: options.user },
    of: 'links',
    columns: { 'issued to': 'issuedTo', account: 'account', since: 'createdAt' },
  });
}

export async function link(body: Link, options: ApiOptions): Promise<void> {
  const answer = await Api.open(options).json('POST', LINKS, { body });
  showChange(options, answer, () => `${cell(body.account)} can now be asked to approve for ${cell(body.issuedTo)}.`);
}

export async function unlink(query: Link, options: ApiOptions): Promise<void> {
  const answer = await Api.open(options).json('DELETE', LINKS, { query });
  showChange(options, answer, () => 'The link is removed, and the grants made through it are revoked.');
}
