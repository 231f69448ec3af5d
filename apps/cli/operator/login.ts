import * as openid from 'openid-client';
import { OAuthServer } from '#outbound/oauth-server';
import { Problem } from '#protocol/problem';
import { reveal } from '#protocol/text';
import { failureToOpen } from '../connect/browser.js';
import { listenOnLoopback, type Reply } from '../connect/loopback.js';
import { EXIT, Failure } from './failure.js';

export interface LoginOptions {
  readonly clientId?: string;
  readonly deviceCode?: boolean;
  readonly serviceAccount?: boolean;
  readonly browser: boolean;
}

const SCOPE = { scope: 'admin' };
const WAIT_MS = 600_000;

const tell = (text: string): void => void process.stderr.write(`${text}\n`);

/** Gets a management token from the authorization server at `issuer`. */
export async function obtainToken(issuer: string, options: LoginOptions): Promise<openid.TokenEndpointResponse> {
  const server = new OAuthServer(issuer);
  try {
    if (options.serviceAccount) return await asService(server, options.clientId);
    const client = await server.client(options.clientId ?? 'oaa-cli', openid.None());
    return await (options.deviceCode ? byDeviceCode(client) : inBrowser(client, options.browser));
  } catch (error) {
    throw explained(error);
  }
}

async function asService(server: OAuthServer, clientId: string | undefined): Promise<openid.TokenEndpointResponse> {
  const secret = process.env.OAA_CLIENT_SECRET;
  if (!clientId || !secret)
    throw new Failure('--service-account needs OAA_CLIENT_ID and OAA_CLIENT_SECRET', EXIT.notPermitted);
  return openid.clientCredentialsGrant(await server.client(clientId, openid.ClientSecretBasic(secret)), SCOPE);
}

async function byDeviceCode(client: openid.Configuration): Promise<openid.TokenEndpointResponse> {
  if (!client.serverMetadata().device_authorization_endpoint)
    throw new Failure('this server has no client with the device code grant');
  const started = await openid.initiateDeviceAuthorization(client, SCOPE);
  tell(`On any device, open ${reveal(started.verification_uri)}\nand type the code ${reveal(started.user_code)}`);
  return openid.pollDeviceAuthorizationGrant(client, started);
}

async function inBrowser(client: openid.Configuration, opens: boolean): Promise<openid.TokenEndpointResponse> {
  const checks = { pkceCodeVerifier: openid.randomPKCECodeVerifier(), expectedState: openid.randomState() };
  let redeem: (url: URL) => Promise<unknown>;
  const tokens = new Promise<openid.TokenEndpointResponse>((resolve, reject) => {
    const deadline = setTimeout(
      () => reject(new Failure('nobody signed in within ten minutes', EXIT.timeout)),
      WAIT_MS,
    );
    redeem = (url) => {
      const redeeming = openid.authorizationCodeGrant(client, url, checks);
      // The browser gets its page first.
      void redeeming.finally(() => setTimeout(() => resolve(redeeming), 500)).catch(() => undefined);
      clearTimeout(deadline);
      return redeeming;
    };
  });
  const origin = await listenOnLoopback('oaa login', async (url): Promise<Reply> => {
    if (url.pathname !== '/callback' || url.searchParams.get('state') !== checks.expectedState) {
      return {
        status: 404,
        title: 'There is no such page',
        text: 'This link is not from the sign-in that is under way.',
      };
    }
    return redeem(url).then(
      () => ({ status: 200, title: 'You are signed in', text: 'You can close this page and go back to the terminal.' }),
      () => ({ status: 400, title: 'You are not signed in', text: 'The terminal says why.' }),
    );
  });
  const { href } = openid.buildAuthorizationUrl(client, {
    ...SCOPE,
    redirect_uri: `${origin}/callback`,
    state: checks.expectedState,
    code_challenge: await openid.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
    code_challenge_method: 'S256',
  });
  tell(`Sign in with a browser on this machine:\n${href}`);
  if (opens)
    void failureToOpen(href).then(() => tell('No browser opened, so open that link yourself, or use --device-code.'));
  return tokens;
}

function explained(error: unknown): unknown {
  if (error instanceof Problem) return new Failure(error.message);
  if (error instanceof openid.WWWAuthenticateChallengeError)
    return new Failure('the client id or secret is not right', EXIT.notPermitted);
  if (error instanceof openid.ResponseBodyError || error instanceof openid.AuthorizationResponseError) {
    return new Failure(
      reveal(error.error_description ?? error.error),
      error.error === 'expired_token' ? EXIT.timeout : EXIT.notPermitted,
    );
  }
  if (!(error instanceof openid.ClientError)) return error;
  return new Failure(
    `the sign-in failed: ${error.message}`,
    error.code === 'OAUTH_TIMEOUT' ? EXIT.timeout : EXIT.error,
  );
}
