import { createHash, createHmac, generateKeyPairSync, randomBytes, sign } from 'node:crypto';
import { isoCBOR } from '@simplewebauthn/server/helpers';
import { decodeJwt } from 'jose';
import { authorizationUrl } from '../directory/support';
import { VERIFIER } from '../support/ordinary-client';
import { REDIRECT_URI, send } from '../support/outside-client';
import { formOf, Visitor } from '../support/visitor';

export const CLIENT = 'oaa-connect';
export const STEP_UP = { acr_values: 'second-factor' };

/** RFC 6238, written apart from the library that the server uses. */
export function totp(key, steps = 0) {
  const bits = [...key].map((c) => 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567'.indexOf(c).toString(2).padStart(5, '0')).join('');
  const secret = Buffer.from(bits.match(/.{8}/g).map((byte) => parseInt(byte, 2)));
  const counter = Buffer.alloc(8);
  counter.writeUInt32BE(Math.floor(Date.now() / 30_000) + steps, 4);
  const mac = createHmac('sha1', secret).update(counter).digest();
  return String((mac.readUInt32BE(mac[19] & 15) & 0x7fffffff) % 1e6).padStart(6, '0');
}

export const keyOn = (page) => /id="key">([^<]*)/.exec(page.html)[1].replaceAll(' ', '');
export const codesOn = (page) => page.text.match(/\b\w{4}(-\w{4}){3}\b/g);
export const asksForPassword = (page) => page.html.includes('name="password"');

const optionsOn = (page) => JSON.parse(/data-passkey="([^"]*)"/.exec(page.html)[1].replaceAll('&#34;', '"'));

/** A person and their browser. */
export class Person extends Visitor {
  constructor(issuer, username) {
    super();
    Object.assign(this, { issuer, username, security: `${issuer}/login/security` });
  }

  /** The same person in a new browser. */
  elsewhere() {
    return new Person(this.issuer, this.username);
  }

  /** Asks for a code, and gives the password if that is asked for. */
  authorize(parameters = {}) {
    return this.visitAs(this.username, authorizationUrl(this.issuer, CLIENT, parameters));
  }

  /** Posts with the page's CSRF token and ticket, whichever form they are in. */
  post(page, fields) {
    const { action, hidden } = formOf(page);
    const { csrf, ticket } = hidden;
    return this.visit(action, { form: { csrf, ...(ticket && { ticket }), ...fields } });
  }

  async addApp(page) {
    const setup = await this.post(page ?? (await this.visitAs(this.username, this.security)), { do: 'show-totp' });
    const [key, used] = [keyOn(setup), totp(keyOn(setup))];
    const shown = await this.submit(setup, { code: used });
    return { key, used, shown, codes: codesOn(shown) };
  }

  async addPasskey(key = new SecurityKey(), changes = {}) {
    const page = await this.visitAs(this.username, this.security);
    return { key, shown: await this.post(page, { do: 'add-passkey', passkey: key.create(page, changes) }) };
  }

  async claims({ next }) {
    const grant = { grant_type: 'authorization_code', code: next.searchParams.get('code'), client_id: CLIENT };
    const form = { ...grant, code_verifier: VERIFIER, redirect_uri: REDIRECT_URI };
    return decodeJwt((await send(`${this.issuer}/oauth2/token`, { form })).body.id_token);
  }
}

const sha256 = (data) => createHash('sha256').update(data).digest();
const text = (bytes) => Buffer.from(bytes).toString('base64url');

export const FLAGS = { present: 1, verified: 4, synced: 24, attested: 64 };

/** An authenticator whose answers a test can change, which a browser's would not allow. */
export class SecurityKey {
  id = randomBytes(16);
  pair = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  counter = 0;

  create(page, { fmt = 'none', ...changes } = {}) {
    this.userHandle = optionsOn(page).user.id;
    const { clientDataJSON, data } = this.parts(page, { type: 'webauthn.create', ...changes }, FLAGS.attested);
    const { x, y } = this.pair.publicKey.export({ format: 'jwk' });
    const point = [x, y].map((each, n) => [-2 - n, new Uint8Array(Buffer.from(each, 'base64url'))]);
    const publicKey = isoCBOR.encode(new Map([[1, 2], [3, -7], [-1, 1], ...point]));
    const authData = new Uint8Array(Buffer.concat([data, Buffer.alloc(16), Buffer.of(0, 16), this.id, publicKey]));
    const attestationObject = text(isoCBOR.encode(new Map(Object.entries({ fmt, attStmt: new Map(), authData }))));
    return JSON.stringify({ id: text(this.id), response: { clientDataJSON: text(clientDataJSON), attestationObject } });
  }

  get(page, { id = this.id, pair = this.pair, userHandle = this.userHandle, ...changes } = {}) {
    const { clientDataJSON, data } = this.parts(page, { type: 'webauthn.get', ...changes });
    const signature = text(sign('sha256', Buffer.concat([data, sha256(clientDataJSON)]), pair.privateKey));
    const response = { clientDataJSON: text(clientDataJSON), authenticatorData: text(data), signature, userHandle };
    return JSON.stringify({ id: text(id), response });
  }

  parts(page, { rpId = 'localhost', flags = 5, counter = ++this.counter, ...client }, more = 0) {
    const data = Buffer.concat([sha256(rpId), Buffer.of(flags | more), Buffer.alloc(4)]);
    data.writeUInt32BE(counter, 33);
    const clientDataJSON = JSON.stringify({ challenge: optionsOn(page).challenge, origin: page.url.origin, ...client });
    return { clientDataJSON, data };
  }
}
