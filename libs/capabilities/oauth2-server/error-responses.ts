import { errors, type KoaContextWithOIDC, type Provider } from 'oidc-provider';
import { asSentence, titleFor, toProblem } from '#infrastructure/http/problem.filter';
import type { Pages } from '#infrastructure/http/pages';
import { type Log, logFor } from '#infrastructure/monitoring/log';
import { Problem } from '#protocol/problem';

interface OAuthError {
  error: string;
  error_description?: string;
}

/** The provider's own limit, which has no setting, and its word for a body that is past it. */
const BODY_LIMIT = { bytes: 56 * 1024, detail: 'request entity too large' };
const TAKE_BODIES = [
  ...['grant', 'pushed_authorization_request', 'backchannel_authentication', 'device_authorization'],
  ...['registration_create', 'revocation', 'introspection', 'userinfo'],
];

/** Runs one of our checks inside a provider hook, and gives its refusal the OAuth error code `error`, or else its own. */
export async function asOAuthError<T>(error: string | undefined, check: () => T | Promise<T>): Promise<T> {
  try {
    return await check();
  } catch (cause) {
    if (!(cause instanceof Problem) || cause.status >= 500) throw cause;
    if (cause.status !== 429) throw new errors.CustomOIDCProviderError(error ?? cause.code, cause.message);
    throw Object.assign(new errors.CustomOIDCProviderError(cause.code, cause.message, { cause, detail: '' }), {
      status: 429,
      statusCode: 429,
    });
  }
}

export async function renderErrorPage(
  pages: Pages,
  ctx: KoaContextWithOIDC,
  out: OAuthError,
  error: Error,
): Promise<void> {
  const ended = error instanceof errors.SessionNotFound || error instanceof errors.InvalidRequestUri;
  const text = ended
    ? 'It has expired, was already used, or was begun in another browser. If you already answered, that answer stands: check the application before you start again.'
    : asSentence([out.error_description ?? out.error, ...clientFaults(error)].join(': '));
  ctx.type = 'html';
  ctx.body = await pages.render('notice', {
    title: titleFor(ctx.status, ended ? 'request_ended' : out.error),
    text,
    code: out.error,
  });
}

/** Why a client was not found, or its metadata document not taken. */
function clientFaults(error: Error): string[] {
  if (!(error instanceof errors.InvalidClient)) return [];
  if (error.cause instanceof Problem) return [error.cause.message];
  return error.error_detail ? [error.error_detail] : [];
}

/** The provider keeps the cause of many refusals to itself, and takes an outage for a bug. */
export function explainErrors(provider: Provider, log: Log): void {
  const addCause = (ctx: KoaContextWithOIDC, error: errors.OIDCProviderError): void => {
    if (error.cause instanceof Problem && error.status === 429) ctx.set({ ...error.cause.headers });
    // Whether a client with a secret exists is not for someone who lacks the secret to learn.
    const guessing = error instanceof errors.InvalidClientAuth && !ctx.oidc.params?.client_assertion;
    if (error.error_detail && !guessing && typeof ctx.body === 'object') {
      const body = ctx.body as OAuthError;
      body.error_description = `${body.error_description ?? body.error}: ${error.error_detail}`;
      if (error.error_detail.includes('no applicable key'))
        body.error_description += "; check the header's kid and alg";
    }
  };
  provider.on('grant.error', addCause);
  provider.on('pushed_authorization_request.error', addCause);
  (provider as NodeJS.EventEmitter).on('backchannel_authentication.error', addCause);
  for (const route of TAKE_BODIES) {
    (provider as NodeJS.EventEmitter).on(
      `${route}.error`,
      (ctx: KoaContextWithOIDC, error: errors.OIDCProviderError) => {
        if (error.error_detail === BODY_LIMIT.detail && typeof ctx.body === 'object')
          (ctx.body as OAuthError).error_description = `the body is larger than ${BODY_LIMIT.bytes} bytes`;
      },
    );
  }

  provider.on('server_error', (ctx, error) => {
    const { status, message } = toProblem(error);
    logFor(ctx.res, log)[status === 503 ? 'warn' : 'error']({ err: error, route: ctx.oidc.route }, message);
    if (status !== 503 || ctx.status !== 500) return;
    ctx.status = 503;
    if (typeof ctx.body === 'object') ctx.body = { error: 'temporarily_unavailable', error_description: message };
  });
  // Without a listener Koa prints these whole to the console.
  (provider as NodeJS.EventEmitter).on('error', (err: unknown) => log.warn({ err }, 'an OAuth request broke off'));
}

export type ErrorHook = (ctx: KoaContextWithOIDC) => Promise<void>;

export function runErrorHooks(provider: Provider, hooks: ReadonlyMap<string, ErrorHook>): void {
  provider.use(async (ctx, next) => {
    await next();
    const hook = ctx.status === 400 ? hooks.get((ctx.body as Partial<OAuthError> | undefined)?.error ?? '') : undefined;
    await hook?.(ctx as KoaContextWithOIDC).catch((error: unknown) => {
      Object.assign(ctx, { status: 500, body: { error: 'server_error' } });
      provider.emit('server_error', ctx, error);
    });
  });
}
