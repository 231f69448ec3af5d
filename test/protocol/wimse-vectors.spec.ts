// The example tokens of the IETF WIMSE drafts. They are not part of this repository: see CONTRIBUTING.md.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { localKeys } from '#outbound/key-sources';
import { RequestLayer } from '#verifier/layers/request';
import { WorkloadLayer } from '#verifier/layers/workload';
import { projectFile } from '../support/oaa';

const FOLDER = process.env.WIMSE_VECTORS ?? projectFile('../shared/vectors/wimse');
const CLOCK = 1745509900;
const present = existsSync(FOLDER);
if (!present) process.stderr.write('The WIMSE vectors are absent, so their tests are skipped.\n');

const read = (name) => readFileSync(join(FOLDER, name), 'utf8').trim();

async function verify({
  wit = 'wpt-01',
  wpt = 'wpt-01',
  token = read('wpt-01/access-token.txt'),
  now = CLOCK,
  unbound = true,
}) {
  const headers = {
    authorization: `Bearer ${token}`,
    'workload-identity-token': read(`${wit}/wit.jwt`),
    'workload-proof-token': read(`${wpt}/wpt.jwt`),
  };
  const call = { method: 'POST', target: '/path', headers, body: Buffer.from('{"do stuff":"please"}') };
  const domains = new Map([['example.com', localKeys({ keys: [JSON.parse(read('issuer-public.jwk.json'))] })]]);
  const workload = await new WorkloadLayer(domains, { isRevoked: () => false }).check(call, now);
  return {
    workload,
    proof: await new RequestLayer('https://workload.example.com', unbound).check(call, workload, now),
  };
}

(present ? describe : describe.skip)('wpt-01', () => {
  test('the WIT, the proof, wth and ath check out', async () => {
    const { workload, proof } = await verify({});
    expect(workload.sub).toBe('wimse://example.com/specific-workload');
    expect(proof.exp).toBe(1745510016);
  });

  test.each([
    ['the proof of wpt-02', { wpt: 'wpt-02' }, 'wpt_wrong_wit'],
    ['another access token', { token: 'other' }, 'wpt_wrong_aoat'],
    ['a later clock', { now: CLOCK + 200 }, 'wpt_expired'],
    ['a much later clock', { now: CLOCK + 4000 }, 'wit_expired'],
    ['the default of refusing proofs that bind no request', { unbound: false }, 'wpt_unbound'],
  ])('is refused with %s', async (_name, change, code) => {
    await expect(verify(change)).rejects.toMatchObject({ code });
  });
});
