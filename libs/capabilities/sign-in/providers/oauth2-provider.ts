import { z } from 'zod';
import type { OAuth2Settings } from '#config/schema/capabilities/sign-in-providers';
import { randomSecret } from '#infrastructure/http/browser';
import { boundedFetch } from '#outbound/bounded-fetch';
import { hash } from '#protocol/hash';
import { type Problem, unavailable } from '#protocol/problem';
import { signInFailed } from '../../oauth2-client/code-flow.js';
import type { Person } from '../../oauth2-client/sign-in-methods.js';
import type { Wish } from '../../oauth2-client/wish.js';
import { personIn } from './person.js';
import type { Provider } from './provider-trips.js';

const HEADERS = { Accept: 'application/json', 'User-Agent': 'open-agent-auth' };

const tokenAnswer = z.object({
  access_token: z.string().regex(/^[!-~]+$/),
  token_type: z
    .string()
    .regex(/^bearer$/i)
    .optional(),
});

/** The code flow of plain OAuth 2, which learns who signed in from an API. Its checks are the PKCE verifier. */
export class OAuth2Provider implements Provider<string> {
  readonly issuer: string;
  readonly label: string;

  constructor(
    private readonly settings: OAuth2Settings,
    private readonly redirectUri: string,
  ) {
    this.issuer = settings.issuer ?? '';
    this.label = settings.label ?? new URL(this.issuer).host;
  }

  start(wish: Wish, state: string): Promise<{ url: string; checks: string }> {
    const { authorizationEndpoint = '', clientId, scopes = [] } = this.settings;
    const verifier = randomSecret();
    const url = new URL(authorizationEndpoint);
    const parameters = {
      response_type: 'code',
      client_id: clientId,
      redirect_uri: this.redirectUri,
      state,
      code_challenge: hash(verifier),
      code_challenge_method: 'S256',
      ...(scopes.length > 0 && { scope: scopes.join(' ') }),
      ...(wish.again && this.settings.preset === 'github' && { prompt: 'select_account' }),
    };
    for (const [name, value] of Object.entries(parameters)) url.searchParams.set(name, value);
    return Promise.resolve({ url: url.href, checks: verifier });
  }

  async finish({ searchParams: answer }: URL, verifier: string): Promise<Person> {
    // RFC 9207 §2.4, before the code goes anywhere.
    const named = answer.getAll('iss');
    if (named.some((iss) => iss !== this.issuer) || (this.settings.sendsIss && named.length === 0))
      throw signInFailed({ message: `the answer's iss is not ${this.issuer}` });
    const code = answer.get('code');
    if (!code || answer.has('error')) throw refusal(answer.get('error') ?? 'no code');
    return this.personWith(await this.redeem(code, verifier));
  }

  protected async personWith(accessToken: string): Promise<Person> {
    const person = personIn(await this.get(this.settings.userEndpoint ?? '', accessToken), this.settings.fields);
    if (!person) throw signInFailed({ message: `${this.label} did not say who signed in` });
    return person;
  }

  /** Gives nothing if the token may not read it. */
  protected async get(url: string, accessToken: string): Promise<unknown> {
    const response = await this.send(url, { headers: { ...HEADERS, Authorization: `Bearer ${accessToken}` } });
    return response.ok ? response.json().catch(() => undefined) : undefined;
  }

  private async redeem(code: string, verifier: string): Promise<string> {
    const { tokenEndpoint = '', tokenEndpointAuthMethod, clientId, clientSecret } = this.settings;
    const posts = tokenEndpointAuthMethod === 'client_secret_post';
    const basic = btoa(`${encodeURIComponent(clientId)}:${encodeURIComponent(clientSecret)}`);
    const response = await this.send(tokenEndpoint, {
      method: 'POST',
      headers: { ...HEADERS, ...(!posts && { Authorization: `Basic ${basic}` }) },
      body: new URLSearchParams({
        grant_type: 'authorization_code',
        code,
        redirect_uri: this.redirectUri,
        code_verifier: verifier,
        ...(posts && { client_id: clientId, client_secret: clientSecret }),
      }),
    });
    const body: unknown = await response.json().catch(() => undefined);
    // Some providers, GitHub among them, send an error with the status 200.
    const { error } = Object(body) as { error?: unknown };
    const { data } = tokenAnswer.safeParse(body);
    if (!response.ok || error || !data) throw refusal(error ?? 'no bearer token');
    return data.access_token;
  }

  private async send(url: string, init: RequestInit): Promise<Response> {
    const response = await boundedFetch(url, init);
    if (response.status >= 500 || response.status === 429)
      throw unavailable(`${this.label} answered ${response.status}`);
    return response;
  }
}

function refusal(error: unknown): Problem {
  const said = typeof error === 'string' && /^[\w .-]{1,64}$/.test(error) ? error : 'an error';
  return signInFailed({ message: `the provider gave ${said}` });
}
