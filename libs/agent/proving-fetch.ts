import { hash } from '#protocol/hash';
import { AOAT_HEADER, PROOF_LAYOUTS, type ProofLayout, TXN_TOKEN_HEADER } from '#protocol/proof-layout';
import type { RequestMessage } from '#protocol/signature-base';
import { WIT_HEADER } from '#protocol/wit';
import { requestBinding, WPT_HEADER, WPT_TYPE } from '#protocol/wpt';
import { AgentError } from './agent-error.js';
import type { Grant } from './authorization.js';
import { checkSignedResponse } from './signed-response.js';
import { Signer } from './signer.js';

const PROOF_LIFETIME = 60;

export function provingFetch(
  { resource, aoat, workload }: Grant,
  send: typeof fetch,
  layout: ProofLayout = 'proof-token',
): typeof fetch {
  if (!PROOF_LAYOUTS.includes(layout)) {
    throw new AgentError('invalid_request', `the proof layout must be one of ${PROOF_LAYOUTS.join(', ')}`);
  }
  const signer = new Signer(workload.privateKey);
  const tokenHashes = {
    wth: hash(workload.wit),
    ...(layout === 'wpt-scheme' ? { oth: { [AOAT_HEADER]: hash(aoat) } } : { ath: hash(aoat) }),
  };
  const { origin, href } = new URL(resource);
  const root = href.replace(/\/?$/, '/');

  const wptFor = ({ method, path, query, body, headers }: RequestMessage): Promise<string> => {
    const binding = requestBinding({ method, url: origin + path, query, body });
    const transaction = headers.get(TXN_TOKEN_HEADER);
    const tth = transaction ? hash(transaction) : undefined;
    return signer.sign(WPT_TYPE, { ...binding, ...tokenHashes, tth }, PROOF_LIFETIME);
  };

  return async (input, init) => {
    // Going through Request gives the very bytes, method and content type that fetch would have sent.
    const request = new Request(input, init);
    const url = new URL(request.url);
    if (!`${url.origin}${url.pathname}/`.startsWith(root)) {
      throw new AgentError(
        'wrong_resource',
        `this grant is for ${resource}, so it is not sent to ${url.origin}${url.pathname}`,
      );
    }
    const { method } = request;
    const body = new Uint8Array(await request.arrayBuffer());
    const headers = new Headers(request.headers);
    headers.set(WIT_HEADER, workload.wit);
    if (layout === 'wpt-scheme') headers.set(AOAT_HEADER, aoat);
    else headers.set('Authorization', `Bearer ${aoat}`);

    const message = (): RequestMessage => {
      return { method, origin, path: url.pathname, query: url.search.slice(1), headers: new Map(headers), body };
    };
    // A proof fits one URL, so following a redirect could only hand the tokens to someone else.
    const signal = init?.signal ?? (input instanceof Request ? input.signal : undefined);
    const dispatch = (): Promise<Response> =>
      send(url, { ...init, method, headers, body: body.length > 0 ? body : undefined, redirect: 'manual', signal });

    if (layout !== 'http-signature') {
      const wpt = await wptFor(message());
      if (layout === 'wpt-scheme') headers.set('Authorization', `WPT ${wpt}`);
      else headers.set(WPT_HEADER, wpt);
      return dispatch();
    }
    // The digest of a signed response is over its encoded bytes, and fetch gives only the decoded ones.
    headers.set('Accept-Encoding', 'identity');
    const signed = await signer.signRequest(message(), PROOF_LIFETIME);
    for (const [name, value] of Object.entries(signed.headers)) headers.set(name, value);
    const response = await dispatch();
    await checkSignedResponse(response, message(), signed.nonce);
    return response;
  };
}
