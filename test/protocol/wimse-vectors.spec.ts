// The example messages of the IETF WIMSE drafts. They are not part of this repository: see CONTRIBUTING.md.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { localKeys } from '#outbound/key-sources';
import { verifyRequest, verifyResponse } from '#protocol/message-signature';
import { unverifiedKeyOf } from '#protocol/wit';
import { RequestLayer } from '#verifier/layers/request';
import { WorkloadLayer } from '#verifier/layers/workload';
import { projectFile } from '../support/oaa';

const FOLDER = process.env.WIMSE_VECTORS ?? projectFile('../shared/vectors/wimse');
const present = existsSync(FOLDER);
if (!present) process.stderr.write('The WIMSE vectors are absent, so their tests are skipped.\n');
const suite = present ? describe : describe.skip;

const read = (name) => readFileSync(join(FOLDER, name), 'utf8');

/** An HTTP message as the drafts print it, after `edit` has changed its text. */
function message(name, edit = (text) => text) {
  const [, head, body] = /^(.*?)\n\n(.*)$/s.exec(edit(read(name)));
  const [start, ...lines] = head.split('\n');
  const fields = lines.map((line) => /^(.*?): (.*)$/.exec(line)).map(([, key, value]) => [key.toLowerCase(), value]);
  return { start: start.split(' '), headers: Object.fromEntries(fields), body: Buffer.from(body) };
}

function callOf(folder, edit) {
  const { start, headers, body } = message(`${folder}/request.http`, edit);
  return { method: start[0], target: start[1], headers, body };
}

const replacing = (from, to) => (text) => text.replace(from, to);

suite.each(['wpt-01', 'wpt-02', 'wpt-editor-2026-11'])('%s', (folder) => {
  const CLOCK = 1745509900;
  const token = (name, from = folder) => read(`${from}/${name}.jwt`).trim();
  const other = folder === 'wpt-01' ? 'wpt-02' : 'wpt-01';

  async function verify({ edit, now = CLOCK, unbound = true }) {
    const call = callOf(folder, edit);
    const domains = new Map([['example.com', localKeys({ keys: [JSON.parse(read('issuer-public.jwk.json'))] })]]);
    const wit = await new WorkloadLayer(domains, { isRevoked: () => false }).check(call, now);
    return { wit, proof: await new RequestLayer('https://workload.example.com', unbound).check(call, wit, now) };
  }

  test('the request passes layers 1 and 2', async () => {
    expect(await verify({})).toMatchObject({
      wit: { sub: 'wimse://example.com/specific-workload' },
      proof: { jti: '__bwc4ESC3acc2LTC1-_x', exp: 1745510016 },
    });
  });

  // prettier-ignore
  test.each([
    ["another draft's WIT", { edit: (text) => text.replace(token('wit'), token('wit', other)) }, 'wpt_wrong_wit'],
    ['another path', { edit: replacing('/path', '/other') }, 'wpt_wrong_audience'],
    ['an access token that the proof is not for', { edit: folder === 'wpt-01' ? replacing('Bearer ', 'Bearer x') : replacing('Host', 'Agent-Authorization') }, 'wpt_wrong_aoat'],
    ['a later clock', { now: CLOCK + 200 }, 'wpt_expired'],
    ['a much later clock', { now: CLOCK + 4000 }, 'wit_expired'],
    ['the default of refusing proofs that bind no request', { unbound: false }, 'wpt_unbound'],
  ])('is refused with %s', async (_name, change, code) => {
    await expect(verify(change)).rejects.toMatchObject({ code });
  });
});

// The draft does not publish the key of the issuer of these WITs, so layer 1 is left out.
suite('http-signature-07', () => {
  const CLOCK = 1789405200;
  const ORIGIN = 'https://svcb.example.com';
  const keyOf = ({ headers }) => unverifiedKeyOf(headers['workload-identity-token']);
  const withMap = (parts) => ({ ...parts, headers: new Map(Object.entries(parts.headers)) });

  function requestOf(edit) {
    const call = callOf('http-signature-07', edit);
    const [path, query] = call.target.split('?');
    return { call, request: withMap({ ...call, origin: ORIGIN, path, query }) };
  }

  function layer2({ edit, origin = ORIGIN, now = CLOCK }) {
    const { call } = requestOf(edit);
    return new RequestLayer(origin, false).check(call, { cnf: { jwk: keyOf(call) } }, now);
  }

  function response({ edit, editRequest, nonce = 'abcd1111' }) {
    const parts = message('http-signature-07/response.http', edit);
    const signed = withMap({ ...parts, status: Number(parts.start[1]), request: requestOf(editRequest).request });
    return verifyResponse(signed, nonce, keyOf(parts).publicKey, CLOCK);
  }

  test("the request's signature checks out", async () => {
    const { call, request } = requestOf();
    expect(await verifyRequest(request, keyOf(call).publicKey, CLOCK)).toMatchObject({
      nonce: 'abcd1111',
      expires: 1789405435,
    });
  });

  test.each([
    ['as it is, only because it demands a signed response', {}, 'signed_response_unsupported'],
    ['without that demand', { edit: replacing(';wimse-sign-response', '') }, 'wpt_bad_signature'],
    ['with another query', { edit: replacing('vanilla', 'mint') }, 'wpt_bad_signature'],
    ['at another server', { origin: 'https://svcc.example.com' }, 'wpt_wrong_audience'],
    ['with a later clock', { now: CLOCK + 300 }, 'wpt_expired'],
  ])('layer 2 refuses the request %s', async (_name, change, code) => {
    await expect(layer2(change)).rejects.toMatchObject({ code });
  });

  test("the response's signature and digest check out", async () => {
    await expect(response({})).resolves.toBeUndefined();
  });

  test.each([
    ['another status', { edit: replacing('404', '200') }, 'bad_signature'],
    ['another body', { edit: replacing('No ice', 'An ice') }, 'wrong_body'],
    ['another request', { editRequest: replacing('vanilla', 'mint') }, 'bad_signature'],
    ['another nonce', { nonce: 'abcd3333' }, 'wrong_audience'],
  ])('the response is rejected with %s', async (_name, change, fault) => {
    await expect(response(change)).rejects.toMatchObject({ fault });
  });
});
