import { EXIT, Failure } from './failure.js';

/** Where to call, and with what. */
export function credentialsFor({ endpoint }: { endpoint?: string }): {
  endpoint: string;
  token: () => Promise<string>;
} {
  const token = process.env.OAA_TOKEN?.trim().replace(/^Bearer +/i, '');
  if (!endpoint) throw new Failure('no server is named; give --endpoint or OAA_ENDPOINT');
  if (!token) throw new Failure('not signed in; set OAA_TOKEN', EXIT.notPermitted);
  return { endpoint: endpoint.replace(/\/+$/, ''), token: () => Promise.resolve(token) };
}
