import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { type Request, type Response, Router } from 'express';
import {
  type Configuration,
  errors,
  type Interaction,
  type InteractionResults,
  Provider,
  type Session,
} from 'oidc-provider';
import { Role } from '#config/role';
import { StartupError } from '#config/startup-error';
import { isMapping } from '#config/names';
import { Database } from '#infrastructure/database/database';
import { Edge } from '#infrastructure/edge/edge';
import { Browser } from '#infrastructure/http/browser';
import { Pages } from '#infrastructure/http/pages';
import { RouteTable } from '#infrastructure/http/route-table';
import { setSecurityHeaders } from '#infrastructure/http/security-headers';
import { MasterKey } from '#infrastructure/keys/master-key';
import { RoleKeys } from '#infrastructure/keys/role-keys';
import { LOG, type Log } from '#infrastructure/monitoring/log';
import { Problem } from '#protocol/problem';
import {
  baseConfiguration,
  baseRoutes,
  COOKIE_OPTIONS,
  type MountedRoute,
  SESSION_LIFETIME,
} from './base-configuration.js';
import { type ErrorHook, explainErrors, renderErrorPage, runErrorHooks } from './error-responses.js';
import { allowLoopbackRedirects } from './loopback.js';
import { presetConfiguration } from './preset-clients.js';
import { detectReplays } from './replays.js';
import { checkSignedParameters } from './signed-parameters.js';
import { StoredClients } from './stored-clients.js';
import { TypeOrmAdapter } from './typeorm-adapter.js';

/** What another capability adds to this role's provider. */
export interface ProviderExtension {
  readonly configuration: Configuration;
  readonly routes?: readonly MountedRoute[];
  /** By OAuth error code: may replace the provider's answer, for what it has no hook for. */
  readonly afterError?: Readonly<Record<string, ErrorHook>>;
  readonly onCreated?: (provider: Provider) => void;
}

/** This role's oidc-provider. Capabilities extend it while they are constructed; it is made once they all have. */
@Injectable()
export class OAuth2Server implements OnModuleInit {
  private readonly extensions: ProviderExtension[] = [];
  private readonly router = Router({ caseSensitive: true, strict: true });
  private created?: { provider: Provider; handle: ReturnType<Provider['callback']> };

  constructor(
    private readonly role: Role,
    private readonly keys: RoleKeys,
    private readonly masterKey: MasterKey,
    private readonly database: Database,
    private readonly browser: Browser,
    private readonly pages: Pages,
    private readonly routeTable: RouteTable,
    private readonly storedClients: StoredClients,
    @Inject(LOG) private readonly log: Log,
    edge: Edge,
  ) {
    // Mounted now, ahead of any body parser, since the provider reads bodies itself.
    edge.use(this.router);
  }

  get provider(): Provider {
    if (!this.created) throw new Error('the provider is not made until the module is initialised');
    return this.created.provider;
  }

  extend(extension: ProviderExtension): void {
    this.extensions.push(extension);
  }

  async onModuleInit(): Promise<void> {
    await this.checkPresetClients(this.create());
    // A provider's keys are fixed, and it keeps nothing else in memory, so a new one takes over when they rotate.
    this.keys.onChange(() => this.create());
    this.mount([...baseRoutes(this.role), ...this.extensions.flatMap(({ routes = [] }) => routes)]);
  }

  adapterFor(model: string): TypeOrmAdapter {
    return new TypeOrmAdapter(this.role.name, model, this.database, this.masterKey);
  }

  /** The browser's session, which has no account if nobody is signed in. */
  session(request: Request, response: Response): Promise<Session> {
    return this.provider.Session.get(this.provider.createContext(this.asAtIssuer(request), response));
  }

  /** Signs a browser in outside any authorization request, under a new id. The same person's tokens live on. */
  async startSession(
    request: Request,
    response: Response,
    { ts: loginTs, ...login }: { accountId: string; amr: string[]; acr: string; ts: number },
  ): Promise<void> {
    const ctx = this.provider.createContext(this.asAtIssuer(request), response);
    let session = await this.session(request, response);
    if (session.accountId === login.accountId) {
      session.resetIdentifier();
    } else {
      await session.destroy();
      session = new this.provider.Session();
    }
    session.loginAccount({ ...login, loginTs });
    await session.save(SESSION_LIFETIME);
    ctx.cookies.set(this.browser.cookieName('sso'), session.jti, COOKIE_OPTIONS);
  }

  /** The login or consent step that this browser is at. */
  interaction(request: Request, response: Response): Promise<Interaction> {
    return this.provider.interactionDetails(request, response).catch(explainEnded);
  }

  /** Ends that step, and sends the browser on. */
  finishInteraction(request: Request, response: Response, result: InteractionResults): Promise<void> {
    return this.provider.interactionFinished(request, response, result).catch(explainEnded);
  }

  private create(): Configuration {
    const { role, masterKey } = this;
    const base: Configuration = {
      ...baseConfiguration(role, this.keys, this.browser, masterKey.mac(`cookies ${role.name}`)),
      ...presetConfiguration(role),
      adapter: (model) =>
        model === 'Client' ? this.storedClients.behind(this.adapterFor(model)) : this.adapterFor(model),
      renderError: (ctx, out, error) => renderErrorPage(this.pages, ctx, out, error),
    };
    const configuration = this.extensions.map((extension) => extension.configuration).reduce(merge, base);
    const provider = Object.assign(new Provider(role.issuer, configuration), { proxy: true });
    allowLoopbackRedirects(provider);
    checkSignedParameters(provider);
    detectReplays(provider, this.adapterFor('ReplayDetection'));
    this.storedClients.checkSecretsFor(provider);
    explainErrors(provider, this.log);
    runErrorHooks(provider, new Map(this.extensions.flatMap(({ afterError = {} }) => Object.entries(afterError))));
    for (const { onCreated } of this.extensions) onCreated?.(provider);
    this.created = { provider, handle: provider.callback() };
    return configuration;
  }

  /** The provider builds its URLs from these headers, so they are set from configuration whatever the caller sent. */
  private asAtIssuer(request: Request): Request {
    const { protocol, host } = new URL(this.role.issuer);
    Object.assign(request.headers, { 'x-forwarded-host': host, 'x-forwarded-proto': protocol.slice(0, -1) });
    return request;
  }

  /** The provider would otherwise find a mistake only when that client first calls. */
  private async checkPresetClients({ clients = [] }: Configuration): Promise<void> {
    for (const { client_id: id } of clients) {
      await this.provider.Client.find(id).catch((error: unknown) => {
        if (!(error instanceof errors.OIDCProviderError)) throw error;
        throw new StartupError(
          `the client "${id}" of the role "${this.role.name}": ${String(error.error_description)}`,
        );
      });
    }
  }

  private mount(routes: readonly MountedRoute[]): void {
    this.routeTable.addMounted(routes.map(({ method, path, access }) => ({ method, path, access })));
    for (const { method, path, aliasOf } of routes) {
      this.router.all(path, (request, response, next) => {
        if (request.method !== method || !request.url.startsWith('/')) {
          next();
          return;
        }
        const url = aliasOf ?? request.url;
        // With these two equal, the provider takes the path that it is mounted at from baseUrl.
        Object.assign(request, { url, originalUrl: url, baseUrl: this.role.basePath });
        setSecurityHeaders(response);
        void this.created?.handle(this.asAtIssuer(request), response);
      });
    }
  }
}

function explainEnded(error: unknown): never {
  if (!(error instanceof errors.SessionNotFound)) throw error;
  const detail = 'This request has expired, was already answered, or was begun in another browser.';
  throw new Problem(
    400,
    'request_ended',
    `${detail} If you already answered, that answer stands: check the application before you start again.`,
  );
}

/** Objects are merged and lists of scopes or methods are joined; anything else is replaced. */
function merge<T>(base: T, extra: T): T {
  const isStrings = (value: unknown): value is string[] => Array.isArray(value) && typeof value[0] === 'string';
  if (isStrings(base) && isStrings(extra)) return [...new Set([...base, ...extra])] as T;
  if (!isMapping(base) || !isMapping(extra)) return extra;
  return { ...base, ...Object.fromEntries(Object.entries(extra).map(([k, v]) => [k, merge(base[k], v)])) };
}
