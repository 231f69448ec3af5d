import { type Bounds, boundedFetch } from '#outbound/bounded-fetch';

/** A source gave no answer, or one that says it is down. Any other failure is no outage: a 404, a 429, a bad body. */
export class Outage extends Error {
  override readonly name = 'Outage';
}

/** Something is there, but it is not what the settings name. */
const ANSWERED = /larger than|CERT|SELF_SIGNED|UNABLE_TO_|ERR_SSL|ERR_TLS/;

/** Fetches from a source of keys or of revocations. @throws Outage */
export async function fetchFromSource(url: string, accept: string, bounds: Bounds = {}): Promise<Response> {
  const response = await boundedFetch(url, { headers: { Accept: accept } }, { timeoutMs: 3000, ...bounds }).catch(
    (error: unknown) => {
      const { message } = error as Error;
      throw ANSWERED.test(message) ? error : new Outage(message);
    },
  );
  if (response.status >= 500) throw new Outage(`${new URL(url).origin} answers with the status ${response.status}`);
  return response;
}
