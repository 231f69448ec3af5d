import { z } from 'zod';
import { isMapping } from '../../names.js';
import { checkProvider, privateUrl, providerFields, scopes, tokenEndpointAuthMethod } from '../oidc-provider.js';
import { flag, httpUrl, seconds, secret, section } from '../values.js';
import { signInMethodFields } from './sign-in-method.js';

const issuer = privateUrl.refine((url) => !/[|?]/.test(url), 'must have no query and no "|"').optional();

const client = {
  clientId: z.string().min(1).describe("This server's id at the provider."),
  clientSecret: secret.describe('The secret that goes with `client-id`.'),
  ownCallback: flag
    .default(false)
    .describe(
      'Has it send people back to `/login/callback/<name>`, for a provider that does not name itself in `iss`.',
    ),
};

const path = z.string().min(1).optional();

/** Where a JSON answer says who a person is. */
const personFields = {
  id: path.describe('The dotted path of an id that never changes and is never reused; by default `id`.'),
  email: path.describe('By default `email`.'),
  emailVerified: path.describe('Of a flag. Without it no email counts as verified.'),
  name: path.describe('By default `name`.'),
  groups: path.describe('Of a list of names.'),
  secondFactor: path.describe('Of a flag that says that this sign-in had a second factor.'),
};

export type PersonFields = z.output<z.ZodObject<typeof personFields>>;

const faultIn =
  (context: z.RefinementCtx) =>
  (name: string, message: string): void =>
    context.addIssue({ code: 'custom', path: name.split('.'), message });

export const oidcProvider = section({
  ...signInMethodFields,
  issuer: issuer.describe('Where its metadata is discovered. The presets `google` and `entra` need none.'),
  ...providerFields,
  ...client,
}).superRefine((settings, context) => {
  if (!settings.preset && !settings.issuer) faultIn(context)('issuer', 'is required; add it, or a preset');
  checkProvider(settings, context);
});

const ADDRESSES = ['issuer', 'authorizationEndpoint', 'tokenEndpoint', 'userEndpoint'] as const;

export const oauth2Provider = section({
  ...signInMethodFields,
  preset: z.enum(['github']).optional().describe('Sets the issuer, the endpoints and the fields.'),
  baseUrl: issuer.describe('For `github`: the address of GitHub Enterprise.'),
  issuer: issuer.describe('Names its people, as `<issuer>|<id>`. An `iss` in its answer must be this.'),
  sendsIss: flag.default(false).describe('`true` refuses an answer that has no `iss` (RFC 9207).'),
  authorizationEndpoint: privateUrl.optional().describe('Where people are sent.'),
  tokenEndpoint: privateUrl.optional().describe('Where the code is redeemed.'),
  userEndpoint: privateUrl.optional().describe('Says in JSON whose the access token is.'),
  scopes: scopes.optional().describe('By default none; for `github`, `user:email`.'),
  tokenEndpointAuthMethod: tokenEndpointAuthMethod.describe('By default `client_secret_basic`.'),
  ...client,
  fields: section(personFields),
}).superRefine((settings, context) => {
  const fault = faultIn(context);
  for (const name of ADDRESSES) {
    if (!settings.preset && !settings[name]) fault(name, 'is required; add it, or a preset');
    if (settings.preset && settings[name]) fault(name, 'is set by the preset; for GitHub Enterprise give base-url');
  }
  if (settings.preset && Object.values(settings.fields).some(Boolean)) fault('fields', 'are set by the preset');
  if (!settings.preset && settings.baseUrl) fault('baseUrl', 'needs the preset github');
});

const statuses = (least: number, most: number): z.ZodArray<z.ZodType<number>> =>
  z.array(z.coerce.number(`must be a status from ${least} to ${most}`).int().min(least).max(most)).min(1);

const text = (usual: string): z.ZodDefault<z.ZodString> => z.string().min(1).max(100).default(usual);

export const loginEndpoint = section({
  ...signInMethodFields,
  url: privateUrl.describe('Gets a POST with what the person typed.'),
  issuer: issuer.describe('Names its people, as `<issuer>|<id>`; by default `url` without its query.'),
  request: section({
    format: z.enum(['json', 'form']).default('json').describe('How the body is written.'),
    body: secret
      .optional()
      .describe('With `{{username}}` and `{{password}}` in its values; by default just those two.'),
    headers: z
      .record(z.string().regex(/^[\w-]+$/, 'must be the name of a header'), secret)
      .default({})
      .describe('Sent as they are.'),
  }),
  success: section({
    status: statuses(200, 299).default([200]).describe('The statuses of an answer that may be a yes.'),
    path: path.describe('A dotted path in the answer, whose value must be `equals`.'),
    equals: z.string().optional().describe('By default `true`.'),
  }),
  refusedStatus: statuses(300, 599)
    .default([400, 401, 403, 422])
    .describe('The statuses that mean a wrong name or password. Any other means that the endpoint is down.'),
  fields: section(personFields),
  page: section({
    usernameLabel: text('Username').describe('Above the first field.'),
    passwordLabel: text('Password').describe('Above the second.'),
    buttonText: text('Sign in').describe('On the button.'),
    rememberSeconds: seconds.max(31_536_000).optional().describe('Offers to keep a sign-in for this long.'),
    rememberLabel: text('Remember me').describe('Beside that offer.'),
    forgotPasswordUrl: httpUrl.optional().describe('Adds a link to it.'),
    forgotPasswordLabel: text('Forgot your password?').describe('The text of that link.'),
  }),
}).superRefine(({ request, success }, context) => {
  const fault = faultIn(context);
  if (success.equals !== undefined && !success.path) fault('success.equals', 'needs success.path');
  for (const [name, value] of Object.entries(request.headers)) {
    if (/[^ -~]|\{\{/.test(value)) fault(`request.headers.${name}`, 'must be plain ASCII, with no placeholder');
  }
  const problem = request.body === undefined ? undefined : faultOfTemplate(request.format, request.body);
  if (problem) fault('request.body', problem);
});

function faultOfTemplate(format: 'json' | 'form', body: string): string | undefined {
  const members: [string, unknown][] = format === 'form' ? [...new URLSearchParams(body)] : [];
  try {
    const note = (name: string, value: unknown): unknown => (members.push([name, value]), value);
    if (format === 'json' && !isMapping(JSON.parse(body, note))) return 'must be a JSON object';
  } catch {
    return 'must be JSON, with each placeholder inside quotation marks';
  }
  if (members.some(([name]) => name.includes('{{'))) return 'may have placeholders only in values';
  const used = members.flatMap(([, value]) => (typeof value === 'string' ? (value.match(/\{\{.*?\}\}/g) ?? []) : []));
  const isRight = [...new Set(used)].sort().join() === '{{password}},{{username}}';
  return isRight ? undefined : 'must have {{username}} and {{password}}, and no other placeholder';
}

export type OidcSettings = z.output<typeof oidcProvider>;
export type OAuth2Settings = z.output<typeof oauth2Provider>;
export type EndpointSettings = z.output<typeof loginEndpoint>;
