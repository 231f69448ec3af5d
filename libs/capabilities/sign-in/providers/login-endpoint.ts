import type { EndpointSettings } from '#config/schema/capabilities/sign-in-providers';
import { boundedFetch } from '#outbound/bounded-fetch';
import { valueAt } from '#protocol/json-path';
import { unavailable } from '#protocol/problem';
import { epochSeconds } from '#protocol/time';
import type { Person } from '../../oauth2-client/sign-in-methods.js';
import { personIn } from './person.js';

export interface Typed {
  readonly username: string;
  readonly password: string;
}

const FORMATS = {
  json: { type: 'application/json', usual: '{"username":"{{username}}","password":"{{password}}"}' },
  form: { type: 'application/x-www-form-urlencoded', usual: 'username={{username}}&password={{password}}' },
};

/**
 * Asks an organisation's endpoint whose credentials these are, and gives nothing if they are wrong.
 *
 * @throws Problem `unavailable` if the answer is neither yes nor no. Its message holds nothing of the answer's body.
 */
export async function askEndpoint(settings: EndpointSettings, typed: Typed): Promise<Person | undefined> {
  const { url, request, success, refusedStatus, fields } = settings;
  const headers = new Headers({ Accept: 'application/json', 'Content-Type': FORMATS[request.format].type });
  for (const [name, value] of Object.entries(request.headers)) headers.set(name, value);
  const response = await boundedFetch(url, { method: 'POST', headers, body: bodyOf(request, typed) });
  if (refusedStatus.includes(response.status)) return undefined;
  if (!success.status.includes(response.status)) throw unavailable(`it answered ${response.status}`);

  const answer: unknown = await response.json().catch(() => {
    throw unavailable('its answer is not JSON');
  });
  if (success.path !== undefined && !isSpelled(valueAt(answer, success.path), success.equals ?? 'true'))
    return undefined;
  const person = personIn(answer, fields);
  // With no success check, an answer that names nobody is how the endpoint says no.
  if (!person && success.path !== undefined) throw unavailable(`its answer has no usable ${fields.id ?? 'id'}`);
  return person && { ...person, authenticatedAt: epochSeconds(), amr: ['pwd', ...person.amr] };
}

/** The template is parsed first and written out last, so what was typed can only ever be part of a value. */
function bodyOf({ format, body = FORMATS[format].usual }: EndpointSettings['request'], typed: Typed): string {
  const fill = (text: string): string =>
    text.replace(/\{\{(username|password)\}\}/g, (_placeholder, name: keyof Typed) => typed[name]);
  if (format === 'form')
    return new URLSearchParams([...new URLSearchParams(body)].map(([name, value]) => [name, fill(value)])).toString();
  return JSON.stringify(JSON.parse(body), (_name, value: unknown) => (typeof value === 'string' ? fill(value) : value));
}

/** Settings are text, so `true` and `0` stand for the flag and the number too. */
function isSpelled(value: unknown, text: string): boolean {
  return value === text || (typeof value !== 'string' && JSON.stringify(value) === text);
}
