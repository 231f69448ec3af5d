import { z } from 'zod';
import type { OAuth2Settings } from '#config/schema/capabilities/sign-in-providers';
import type { Person } from '../../oauth2-client/sign-in-methods.js';
import { OAuth2Provider } from './oauth2-provider.js';
import { contactOf } from './person.js';

const emails = z.array(z.object({ email: z.string(), primary: z.boolean(), verified: z.boolean() })).catch([]);

/** GitHub's cloud has its API on a host of its own, and GitHub Enterprise Server under a path. */
export function gitHubAddresses(
  baseUrl = 'https://github.com',
): Record<'issuer' | 'authorizationEndpoint' | 'tokenEndpoint' | 'userEndpoint', string> {
  const base = baseUrl.replace(/\/$/, '');
  const { host } = new URL(base);
  const api = host === 'github.com' || host.endsWith('.ghe.com') ? `https://api.${host}` : `${base}/api/v3`;
  const issuer = `${base}/login/oauth`;
  return {
    issuer,
    authorizationEndpoint: `${issuer}/authorize`,
    tokenEndpoint: `${issuer}/access_token`,
    userEndpoint: `${api}/user`,
  };
}

/** A person is their numeric id, since a login can be given up and taken by someone else. */
export class GitHub extends OAuth2Provider {
  private readonly emailsUrl: string;

  constructor(settings: OAuth2Settings, redirectUri: string) {
    const addresses = gitHubAddresses(settings.baseUrl);
    const usual: Partial<OAuth2Settings> = {
      label: 'GitHub',
      scopes: ['user:email'],
      tokenEndpointAuthMethod: 'client_secret_post',
    };
    super({ ...usual, ...settings, ...addresses }, redirectUri);
    this.emailsUrl = `${addresses.userEndpoint}/emails?per_page=100`;
  }

  /** The profile's email is only the one that the person chose to show. */
  protected override async personWith(accessToken: string): Promise<Person> {
    const person = await super.personWith(accessToken);
    const primary = emails.parse(await this.get(this.emailsUrl, accessToken)).find((entry) => entry.primary);
    return { ...person, ...contactOf(person.name, primary?.email, primary?.verified ?? false) };
  }
}
