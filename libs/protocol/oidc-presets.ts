import type { OIDC_PRESETS, OidcProvider } from '#config/schema/oidc-provider';

export type Claims = Readonly<Record<string, unknown>>;

/** What is wished of a sign-in, in OpenID Connect's words; `acr_values` is `second-factor` if it is there. */
export type Asked = Readonly<Partial<Record<string, string>>>;

/** Where providers differ. */
export interface Preset {
  readonly label?: string;
  readonly authMethod?: OidcProvider['tokenEndpointAuthMethod'];
  readonly secondFactorAcr?: string;
  /** The claim that is the same for a person at every client. */
  readonly subject: string;
  /** Whether its userinfo can add anything to its ID token. */
  readonly hasUserinfo: boolean;
  spellings(issuer: string): string[];
  /** @param acr the provider's word for a second factor, if one is wished and it has one */
  parameters(asked: Asked, acr: string | undefined, provider: OidcProvider): Asked;
  isEmailVerified(claims: Claims): boolean;
  /** The authentication contexts that the sign-in met. */
  contexts(claims: Claims): unknown[];
  methods(amr: readonly string[]): readonly string[];
  /** Why a token that is properly signed still cannot be taken. */
  objection(claims: Claims, provider: OidcProvider): string | undefined;
}

const NOT_AN_ID_TOKEN = 'is another kind of token';

const STANDARD: Preset = {
  subject: 'sub',
  hasUserinfo: true,
  spellings: (issuer) => [issuer],
  parameters: (asked, acr) => ({ ...asked, acr_values: acr ?? asked.acr_values }),
  isEmailVerified: ({ email_verified }) => email_verified === true,
  contexts: ({ acr }) => [acr],
  methods: (amr) => amr,
  objection: () => undefined,
};

/** Unlike `prompt=login` alone, `max_age` obliges a provider to say in `auth_time` what came of it. */
const withMaxAge: Preset['parameters'] = (asked, acr) => ({
  ...asked,
  acr_values: acr,
  ...(asked.prompt === 'login' && { max_age: '0' }),
});

const ENTRA_METHODS = new Map(Object.entries({ totp: 'otp', hotp: 'otp', emailotp: 'otp', ngcmfa: 'mfa' }));

const PRESETS: Record<(typeof OIDC_PRESETS)[number], Partial<Preset>> = {
  google: {
    label: 'Google',
    authMethod: 'client_secret_post',
    spellings: (issuer) => [issuer, issuer.replace(/^https?:\/\//, '')],
    // Google cannot be made to ask again, or for a second factor. It can only be asked what it last did.
    parameters: ({ prompt, max_age, acr_values, ...rest }, _acr, { hostedDomains }) => ({
      ...rest,
      prompt: prompt === 'login' ? 'select_account' : prompt,
      hd: hostedDomains && (hostedDomains.length > 1 ? '*' : hostedDomains[0]),
      ...((max_age ?? acr_values) !== undefined && {
        claims: JSON.stringify({
          id_token: { auth_time: { essential: true }, amr: acr_values && { essential: true } },
        }),
      }),
    }),
    // An address that Google does not host was verified once, and may have changed hands since.
    isEmailVerified: ({ email, email_verified, hd }) =>
      (email_verified === true || email_verified === 'true') &&
      (typeof hd === 'string' || /@gmail\.com$/i.test(String(email))),
    // The request's `hd` is only a hint, which the person can remove.
    objection: ({ hd }, { hostedDomains }) =>
      hostedDomains?.some((domain) => domain === hd) === false
        ? `is not for an account of ${hostedDomains.join(' or ')}`
        : undefined,
  },
  entra: {
    label: 'Microsoft',
    authMethod: 'client_secret_post',
    subject: 'oid',
    hasUserinfo: false,
    parameters: (asked, acr) => ({
      ...asked,
      acr_values: undefined,
      ...(acr && { claims: JSON.stringify({ id_token: { acrs: { essential: true, value: acr } } }) }),
    }),
    isEmailVerified: ({ xms_edov }) => xms_edov === true,
    contexts: ({ acrs }) => [acrs].flat(),
    methods: (amr) => [...new Set(amr.map((method) => ENTRA_METHODS.get(method) ?? method))],
    // An access token for the application has the same issuer, audience and header.
    objection: ({ scp, azp }) => ((scp ?? azp) === undefined ? undefined : NOT_AN_ID_TOKEN),
  },
  okta: { label: 'Okta', secondFactorAcr: 'urn:okta:loa:2fa:any', parameters: withMaxAge },
  auth0: {
    label: 'Auth0',
    authMethod: 'client_secret_post',
    secondFactorAcr: 'http://schemas.openid.net/pape/policies/2007/06/multi-factor',
    parameters: withMaxAge,
    // The value only tells an Action to ask. That it did so shows in `amr`.
    contexts: () => [],
  },
  keycloak: {
    label: 'Keycloak',
    parameters: (asked, acr) => ({ ...asked, acr_values: acr }),
    // Its access tokens have the same header, and may have the same audience.
    objection: ({ typ }) => (typ === 'ID' ? undefined : NOT_AN_ID_TOKEN),
  },
};

export function presetOf({ preset, secondFactorAcr }: Pick<OidcProvider, 'preset' | 'secondFactorAcr'>): Preset {
  return { ...STANDARD, ...(preset && PRESETS[preset]), ...(secondFactorAcr && { secondFactorAcr }) };
}

/** The parameters with which to ask this provider. */
export function parametersFor(provider: OidcProvider, asked: Asked): Record<string, string> {
  const preset = presetOf(provider);
  const parameters = preset.parameters(asked, asked.acr_values && preset.secondFactorAcr, provider);
  return Object.fromEntries(Object.entries(parameters).filter((entry): entry is [string, string] => Boolean(entry[1])));
}
