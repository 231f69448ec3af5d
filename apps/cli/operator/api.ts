import { AnswerTooLarge, capped, MAX_MESSAGE_BYTES } from '#outbound/capped';
import { REQUEST_APPROVAL_HEADER } from '#protocol/management';
import { revealLines } from '#protocol/text';
import { fetchWithCertificate, hasCertificate } from './client-certificate.js';
import { endpointOf, tokenFor } from './credentials.js';
import { EXIT, Failure } from './failure.js';
import { type OutputOptions, show } from './output.js';

export interface ApiOptions extends OutputOptions {
  readonly endpoint?: string;
  /** In seconds. */
  readonly timeout: number;
}

export interface Parameters {
  readonly query?: Readonly<Record<string, string | number | boolean | undefined>>;
  readonly body?: object;
  readonly asRequest?: boolean;
}

/** What a change answers if it has to wait for a second operator. */
export interface Pending {
  readonly status: 'pending';
  readonly approval: { readonly id: string; readonly expiresAt: string };
}

const EXIT_CODES: Partial<Record<number, number>> = {
  401: EXIT.notPermitted,
  403: EXIT.notPermitted,
  409: EXIT.conflict,
  504: EXIT.timeout,
};

/** A path in which each value is one segment, whatever it holds. */
export function path(parts: TemplateStringsArray, ...values: (string | number)[]): string {
  if (values.some((value) => /^\.{0,2}$/.test(String(value)))) throw new Failure('an id cannot be empty, "." or ".."');
  return String.raw(parts, ...values.map(encodeURIComponent));
}

export function isPending(answer: unknown): answer is Pending {
  return typeof answer === 'object' && answer !== null && 'approval' in answer;
}

/** Like {@link show}, for the answer to a change that may be waiting. */
export function showChange<T>(options: OutputOptions, answer: T | Pending, text: (done: T) => string): void {
  show(options, answer, () => {
    if (!isPending(answer)) return text(answer);
    const { id, expiresAt } = answer.approval;
    return `Nothing is changed yet. Until ${expiresAt}, another operator can run:\n  oaa approve accept ${id}`;
  });
}

/** One role's management API. */
export class Api {
  private constructor(
    readonly endpoint: string,
    private readonly token: () => string | undefined | Promise<string>,
    private readonly timeout: number,
  ) {}

  static open(options: ApiOptions): Api {
    const endpoint = endpointOf(options);
    const needsNoToken = hasCertificate(endpoint) && !process.env.OAA_TOKEN?.trim();
    return new Api(endpoint, () => (needsNoToken ? undefined : tokenFor(endpoint)), options.timeout);
  }

  static withToken(endpoint: string, token: string, { timeout }: ApiOptions): Api {
    return new Api(endpoint, () => token, timeout);
  }

  /** Another role's API, by its name or issuer; with none, the first of `types` that the platform has. */
  async ofRole(named: string | undefined, types: readonly string[] = []): Promise<Api> {
    const { issuer, roles } = await this.json<{ issuer: string; roles: Record<'name' | 'type' | 'issuer', string>[] }>(
      'GET',
      '/api/v1/status',
    );
    const candidates = named
      ? roles.filter((role) => [role.name, role.issuer].includes(named))
      : types.flatMap((type) => roles.filter((role) => role.type === type));
    const [role] = candidates;
    if (!role)
      throw new Failure(
        `there is no such role; --role takes ${[...new Set(roles.map(({ name }) => name))].join(', ')}`,
      );
    if (role.issuer === issuer) return this;
    const token = async (): Promise<string> =>
      (await this.json<{ access_token: string }>('POST', '/api/v1/tokens', { body: { role: role.issuer } }))
        .access_token;
    return new Api(role.issuer, token, this.timeout);
  }

  /** An answer with no body gives `{}`. */
  async json<T extends object = Record<string, unknown>>(
    method: string,
    target: string,
    parameters: Parameters = {},
  ): Promise<T> {
    const response = await this.send(method, target, parameters, true);
    const text = await capped(response, MAX_MESSAGE_BYTES)
      .text()
      .catch((error: unknown) => this.unreachable(error));
    try {
      return JSON.parse(text || '{}') as T;
    } catch {
      throw new Failure(`${this.endpoint} did not answer in JSON; is it the right endpoint?`);
    }
  }

  /** For a download, whose body may take as long as it needs. */
  stream(target: string, parameters: Parameters = {}): Promise<Response> {
    return this.send('GET', target, parameters, false);
  }

  private async send(
    method: string,
    target: string,
    { query = {}, body, asRequest }: Parameters,
    timesBody: boolean,
  ): Promise<Response> {
    const url = new URL(this.endpoint + target);
    for (const [name, value] of Object.entries(query))
      if (value !== undefined) url.searchParams.set(name, String(value));
    const token = await this.token();
    const headers = {
      ...(token !== undefined && { authorization: `Bearer ${token}` }),
      ...(body && { 'content-type': 'application/json' }),
      ...(asRequest && { [REQUEST_APPROVAL_HEADER]: 'true' }),
    };
    const stop = new AbortController();
    const deadline = setTimeout(() => stop.abort(), this.timeout * 1000).unref();
    const init = {
      method,
      headers,
      body: body && JSON.stringify(body),
      redirect: 'error',
      signal: stop.signal,
    } as const;
    const send = hasCertificate(this.endpoint) ? fetchWithCertificate : fetch;
    const response = await send(url, init).catch((error: unknown) => this.unreachable(error));
    if (!response.ok) throw await refusal(response, token === undefined ? 'check OAA_CLIENT_CERT' : 'run oaa login');
    if (!timesBody) clearTimeout(deadline);
    return response;
  }

  private unreachable(error: unknown): never {
    if (error instanceof AnswerTooLarge) throw new Failure(`${this.endpoint}: ${error.message}`);
    if ((error as Error).name === 'AbortError')
      throw new Failure(`${this.endpoint} did not answer within ${this.timeout} s`, EXIT.timeout);
    const { code, message } = Object((error as Error).cause) as { code?: string; message?: string };
    throw new Failure(`${this.endpoint} cannot be reached (${code ?? message ?? 'the request could not be made'})`);
  }
}

async function refusal(response: Response, advice: string): Promise<Failure> {
  const problem = Object(
    await capped(response, MAX_MESSAGE_BYTES)
      .json()
      .catch(() => undefined),
  ) as Record<string, unknown>;
  const detail =
    typeof problem.detail === 'string' ? revealLines(problem.detail) : `the server answered ${response.status}`;
  return new Failure(response.status === 401 ? `${detail}; ${advice}` : detail, EXIT_CODES[response.status], problem);
}
