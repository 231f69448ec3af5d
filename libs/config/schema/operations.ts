import proxyaddr from 'proxy-addr';
import { z } from 'zod';
import { count, flag, httpUrl, port, seconds, secret, section } from './values.js';

/** A `*` in a host needs a whole domain after it, or the pattern would match domains that anyone can register. */
const ORIGIN_PATTERN =
  /^(\*|https?:\/\/([a-z\d-]*\*[a-z\d-]*\.(?=localhost|[a-z\d-]+\.))?([a-z\d-]+(\.[a-z\d-]+)*|\[[a-f\d:]+\])(:(\d+|\*))?\/?)$/i;

const origin = z.string().regex(ORIGIN_PATTERN, 'must be * or an origin such as https://*.example.com, with no path');

const proxy = z.string().refine((range) => {
  try {
    return Boolean(proxyaddr.compile(range));
  } catch {
    return false;
  }
}, 'must be an IP address, a range such as 10.0.0.0/8, loopback, linklocal or uniquelocal');

export const securitySchema = section({
  allowHttp: flag.default(false).describe('Lets a role whose issuer is not loopback run on plain `http`.'),
  csrf: section({ enabled: flag.default(true).describe('Forms are always protected; `false` only gives a warning.') }),
  cors: section({
    enabled: flag.default(false).describe('Lets pages of other origins call.'),
    allowedOrigins: z.array(origin).default([]).describe('Origins, in which `*` stands for subdomains or a port.'),
    allowCredentials: flag.default(false).describe('Lets them send cookies, but never to sign-in or consent pages.'),
  }).refine(({ allowCredentials, allowedOrigins }) => !(allowCredentials && allowedOrigins.includes('*')), {
    path: ['allowCredentials'],
    error: 'cannot be true while allowed-origins holds a bare *',
  }),
  trustedProxies: z.array(proxy).default([]).describe('Addresses or ranges whose forwarding headers are believed.'),
  rateLimit: section({
    enabled: flag.default(true).describe('Limits sign-in, registration, PAR, token, workload and operator routes.'),
    requests: count.default(6000).describe('For each client address and route, in one window, at one replica.'),
    windowSeconds: seconds.max(86_400, 'must be at most a day').default(60).describe('The length of the window.'),
  }),
});

export const monitoringSchema = section({
  logging: section({
    level: z.enum(['debug', 'info', 'warn', 'error', 'silent']).default('info').describe('The least that is logged.'),
  }),
  metrics: section({
    enabled: flag.default(true).describe('Collects metrics.'),
    exportPrometheus: flag.default(true).describe('Serves them at `/metrics`; `false` logs their totals each minute.'),
  }),
  tracing: section({
    enabled: flag.default(false).describe('Sends OpenTelemetry traces.'),
    endpoint: httpUrl.optional().describe('An OTLP/HTTP collector; by default as the `OTEL_` variables say.'),
  }),
});

const wait = z.coerce.number('must be a number of seconds').int().min(0).max(3600);

/** The top-level `server` section, as in Spring Boot. Keys that are not listed here have no effect. */
export const serverSchema = section({
  port: port.optional().describe('Used when the process runs one role.'),
  address: z
    .string()
    .optional()
    .describe('Where to listen; by default loopback for a loopback issuer, else everywhere.'),
  ssl: section({
    enabled: flag.optional().describe('Serves HTTPS; by default, if any other key under `ssl` is set.'),
    keyStore: z.string().optional().describe('A PKCS#12 file.'),
    keyStorePassword: secret.optional().describe('Its password.'),
    keyStoreType: z.string().optional().describe('Must be `PKCS12`.'),
    certificate: z.string().optional().describe('A PEM file with the certificate chain, in place of a key store.'),
    certificatePrivateKey: secret.optional().describe('A PEM file with its key.'),
    certificatePrivateKeyPassword: secret.optional().describe("That key's password, if it is encrypted."),
    clientAuth: z
      .enum(['none', 'want', 'need'])
      .optional()
      .describe('`want` asks clients for a certificate; `need` also turns away those without a trusted one.'),
    trustCertificate: z.string().optional().describe('A PEM file with the root CAs of client certificates.'),
  }),
  drain: section({
    delaySeconds: wait.default(0).describe('How long a stopping process goes on serving while `/ready` answers 503.'),
    graceSeconds: wait.default(10).describe('How long requests under way then have to finish.'),
  }),
});

export type Security = z.output<typeof securitySchema>;
export type Monitoring = z.output<typeof monitoringSchema>;
export type Server = z.output<typeof serverSchema>;
