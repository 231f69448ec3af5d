import { type IncomingMessage, type ServerResponse, STATUS_CODES } from 'node:http';
import { z } from 'zod';
import { offerSettings } from '#config/schema/capabilities/oauth-clients';
import { httpUrl, issuerUrl, trustDomain } from '#config/schema/values';
import { StartupError } from '#config/startup-error';
import { remoteKeys } from '#outbound/key-sources';
import type { KeySource } from '#protocol/jwt';
import { PEER_PATHS } from '#protocol/peer';
import { parse, Problem } from '#protocol/problem';
import { passedHeaders, refusedHeaders } from './answer-headers.js';
import { argumentsOf, replaceArguments } from './arguments.js';
import { readBytes } from './body.js';
import { splitTarget, type VerifiedCall } from './call.js';
import { Catalogue } from './catalogue.js';
import { offerOf } from './offer.js';
import { describeOperation, type OperationDefinition } from './operation.js';
import { OwnKey } from './own-key.js';
import { PeerLink } from './peer-link.js';
import { metadataUrl, resourceMetadata } from './resource-metadata.js';
import type { VerifierStore } from './store.js';
import { Verifier } from './verifier.js';

const JWKS_PATH = '/.well-known/jwks.json';

export interface VerifierSettings {
  /** This server's public URL. The authorization server must have it among its peers, as a resource server. */
  readonly resource: string;
  /** `input.resourceId` in policies. */
  readonly resourceId: string;
  /** The issuer URL of the authorization server. */
  readonly authorizationServer: string;
  /** The issuer URL of each trusted agent IdP, by its trust domain. */
  readonly trustDomains: Readonly<Record<string, string>>;
  readonly store: VerifierStore;
  /** A P-256 or Ed25519 private key in PEM. Replicas need to share one; a single process can do without. */
  readonly signingKey?: string;
  /** Takes proofs that bind neither method, query nor body, and `Authorization: WPT`. */
  readonly allowUnboundProofs?: boolean;
  /** Admits ordinary OAuth clients too, if the authorization server does. `{}` gives one scope for every operation. */
  readonly oauthClients?: {
    readonly scopes?: readonly { readonly name: string; readonly operations: readonly string[] }[];
    readonly defaultScopes?: readonly string[];
    readonly limits?: { readonly maxUses?: number; readonly maxAmount?: number; readonly currency?: string };
  };
  /** Told of what stops checks from being made. By default that is a process warning. */
  readonly onError?: (error: unknown) => void;
}

type Listener = (request: IncomingMessage, response: ServerResponse, next?: () => void) => void;

/** The five layers for a server on Express or `node:http`. */
export interface HttpVerifier {
  /** Serves this server's public key, its RFC 9728 metadata and its catalogue, and calls `next` for all else. */
  readonly publish: Listener;
  /** A listener that runs `handler` for a call that passes, and answers any other itself. Mount it ahead of body parsers. */
  protect<Args, Req extends IncomingMessage = IncomingMessage, Res extends ServerResponse = ServerResponse>(
    operation: OperationDefinition<Args>,
    handler: (call: VerifiedCall<Args>, request: Req, response: Res) => unknown,
  ): (request: Req, response: Res, next?: (error: unknown) => void) => void;
  /** Whether it is in touch with the authorization server. Until it is, calls get 503. */
  readonly ready: boolean;
  close(): Promise<void>;
}

const addresses = z.object({
  resource: issuerUrl,
  resourceId: z.string(),
  authorizationServer: httpUrl,
  trustDomains: z.record(trustDomain, httpUrl),
  oauthClients: offerSettings.optional(),
  store: z.custom(
    (store) => typeof (store as Partial<VerifierStore> | undefined)?.open === 'function',
    'must be postgresStore(url) or forgetfulMemoryStore()',
  ),
});

export async function createVerifier(settings: VerifierSettings): Promise<HttpVerifier> {
  const { resource, resourceId, authorizationServer, trustDomains, oauthClients } = parse(
    addresses,
    settings,
    (detail) => new StartupError(detail),
  );
  const { onError = (error) => process.emitWarning(`open-agent-auth: ${(error as Error).message}`) } = settings;
  const keysOf = (issuer: string): KeySource => remoteKeys(issuer.replace(/\/$/, '') + JWKS_PATH);
  const key = new OwnKey(settings.signingKey);
  const link = new PeerLink(authorizationServer, (audience) => key.peerToken(resource, audience));
  const store = await settings.store.open(resource, link);
  const catalogue = new Catalogue({ resource, resourceId });
  const allowUnboundProofs = settings.allowUnboundProofs === true;
  const offer = settings.oauthClients && oauthClients && offerOf(oauthClients);
  const facts = {
    resource,
    authorizationServer,
    workloadIssuers: Object.values(trustDomains),
    allowUnboundProofs,
    offer,
    suggestedScopes: oauthClients?.defaultScopes,
  };
  const verifier = new Verifier({
    resource,
    resourceId,
    trustDomains: new Map(Object.entries(trustDomains).map(([domain, issuer]) => [domain, keysOf(issuer)])),
    authorizationServer: link,
    authorizationServerKeys: keysOf(authorizationServer),
    store,
    allowUnboundProofs,
    offer,
    onFeedLost: onError,
  });
  verifier.feed.start();

  const pathOf = (url: string): string => new URL(url).pathname;
  const documents = new Map<string, () => object>([
    [pathOf(resource + JWKS_PATH), () => key.jwks],
    [pathOf(metadataUrl(resource)), () => resourceMetadata(facts)],
    [pathOf(resource + PEER_PATHS.catalogue), () => ({ ...catalogue.operations(), oauth_clients: offer })],
  ]);

  const refuse = (request: IncomingMessage, response: ServerResponse, error: unknown): void => {
    const problem =
      error instanceof Problem
        ? error
        : new Problem(500, 'server_error', 'something went wrong on the server', { cause: error });
    if (problem.status >= 500 && problem.cause !== undefined) onError(problem.cause);
    if (response.headersSent) response.destroy();
    else
      sendProblem(
        response,
        problem,
        refusedHeaders(facts, { headers: request.headers, target: request.url ?? '' }, problem),
      );
  };

  const admit = async (
    operation: OperationDefinition,
    request: IncomingMessage,
    response: ServerResponse,
  ): Promise<VerifiedCall> => {
    const {
      method = '',
      headers,
      url = '',
      originalUrl: target = url,
      params,
    } = request as IncomingMessage & { originalUrl?: string; params?: object };
    if (request.readableDidRead)
      throw new Error('a body parser ran ahead of the verifier, so the body cannot be checked');
    const call = { method, target, headers, body: await readBytes(request) };
    const passed = await verifier.verify(call, () => describeOperation(operation, argumentsOf(call, params)));
    const verified = passed.verified as VerifiedCall;
    replaceArguments(request, verified.arguments);
    response.setHeaders(new Headers(passedHeaders(verified)));
    return verified;
  };

  return {
    publish(request, response, next) {
      const document = request.method === 'GET' ? documents.get(splitTarget(request.url ?? '').path) : undefined;
      if (document) response.writeHead(200, { 'Content-Type': 'application/json' }).end(JSON.stringify(document()));
      else if (next) next();
      else sendProblem(response, new Problem(404, 'not_found', 'there is no such route'));
    },
    protect(operation, handler) {
      catalogue.add(operation);
      return (request, response, next) => {
        const fail = (error: unknown): void => refuse(request, response, error);
        admit(operation, request, response)
          .then((call) => handler(call as Parameters<typeof handler>[0], request, response), fail)
          .catch(next ?? fail);
      };
    },
    get ready() {
      return verifier.feed.isCurrent;
    },
    async close() {
      await verifier.close();
      await store.close();
    },
  };
}

function sendProblem(response: ServerResponse, { status, code, message, members, headers }: Problem, more = {}): void {
  // After a 413 the rest of the body is still on its way.
  const connection = status === 413 ? { Connection: 'close' } : {};
  response.writeHead(status, { ...headers, ...more, ...connection, 'Content-Type': 'application/problem+json' });
  response.end(JSON.stringify({ title: STATUS_CODES[status], status, code, detail: message, ...members }));
}
