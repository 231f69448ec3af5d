import { decodeJwt } from 'jose';
import { checkParts, checkReceipt } from '#protocol/audit-receipt';
import { scratchFile } from '../support/oaa';
import { administrator, personWith } from '../support/operators';
import { OrdinaryClient } from '../support/ordinary-client';
import { ANYTHING, OutsideClient } from '../support/outside-client';
import { check, exported, jwksUrl, run, settled, trustIn } from './support';

const PROMPT = 'buy me something\n2. The approval. \u001b[2J';

export function receiptsSuite(demo) {
  let admin, trust, bob, parent, child, refreshed, stolen, calls;
  beforeAll(async () => {
    [admin, trust, bob] = [
      await administrator(demo),
      await trustIn(demo),
      await new OutsideClient(demo, 'bob').signIn(),
    ];
    parent = await bob.grant({ policy: ANYTHING, prompt: PROMPT, limits: { delegation_allowed: true, max_uses: 5 } });
    child = await bob.delegate(parent);
    await bob.buy(child);
    const editor = new OrdinaryClient(demo, 'bob');
    refreshed = (await editor.refresh(await editor.grant())).body;
    await editor.call(refreshed);
    stolen = await bob.grant();
    await bob.call({ ...parent, aoat: stolen.aoat });
    await settled(demo);
    calls = (await demo.audit()).filter(({ type }) => type.startsWith('call.'));
  });
  const idOfCall = (token) => calls.find(({ details }) => details.tokenId === decodeJwt(token).jti).id;
  const receiptOf = async (token) => (await admin.get(`/audit/${idOfCall(token)}/receipt`)).body;

  test('a delegated call is told from the prompt to the decision, with no token and nothing of anyone else', async () => {
    const { stdout: file } = await run(['receipt', idOfCall(child.aoat)], admin.env);
    const { code, stdout } = await run(['verify', scratchFile('receipt.json', file), '--jwks', jwksUrl(demo)]);
    expect([code, stdout.match(/(?<=^\d\. The )\w+/gm)]).toEqual([
      0,
      ['request', 'approval', 'policy', 'token', 'delegation', 'token', 'decision'],
    ]);
    expect(stdout).toMatch(
      /\| buy me something\n.*⟨U\+001B⟩.*At most 5 calls.*allowed the call purchase_product.*traced/s,
    );
    const secrets = [parent.aoat, child.aoat, parent.wit].map((token) => token.split('.')[2]);
    expect([...secrets, 'alice'].filter((secret) => file.includes(secret))).toEqual([]);
  });

  test.each([
    ['the prompt', ({ prompt }) => (prompt.text += '!')],
    ['the credential', ({ prompt }) => (prompt.credential = parent.wit)],
    ['the text shown', ({ approval }) => (approval.details.displayedContent = 'Anything.')],
    ['a policy', ({ grants }) => (grants[0].policy += '\n')],
    ['the line of grants', ({ grants }) => grants.shift()],
    ['the decision', ({ decision }) => (decision.type = 'call.refused')],
  ])('a change to %s fails the signature, and the parts no longer fit', async (_part, change) => {
    const file = structuredClone(await receiptOf(child.aoat));
    change(file.receipt);
    await expect(checkReceipt(file, trust)).rejects.toThrow(/signature/);
    await expect(checkParts(file.receipt, {})).rejects.toMatchObject({ kind: 'changed' });
  });

  test("an ordinary client's receipt has no prompt, and the one of its tokens that was used", async () => {
    const { prompt, proposal, grants } = await checkReceipt(await receiptOf(refreshed.access_token), trust);
    expect([prompt, proposal.type]).toEqual([undefined, 'proposal.pushed']);
    expect(grants).toMatchObject([{ token: { details: { tokenId: decodeJwt(refreshed.access_token).jti } } }]);
  });

  test("a call with another's token gives the refusal alone", async () => {
    const receipt = await checkReceipt(await receiptOf(stolen.aoat), trust);
    expect([receipt.decision.details.layer, receipt.grants, receipt.approval]).toEqual([4, [], undefined]);
  });

  test('what is no call has no receipt, and bad input or too low a role changes nothing', async () => {
    const [{ id }] = await demo.audit();
    const [viewer, auditor] = [await personWith(demo, 'viewer:resource-server'), await personWith(demo, 'auditor')];
    const answers = await Promise.all([
      admin.get(`/audit/${id}/receipt`),
      admin.get(`/audit/${crypto.randomUUID()}/receipt`),
      admin.post('/prompts/erase', { user: 'bob' }),
      admin.post('/audit/retire', { before: '2999-01-01' }),
      admin.post('/audit/retire', { before: 'yesterday' }),
      viewer.get(`/audit/${idOfCall(child.aoat)}/receipt`),
      auditor.post('/audit/retire', { before: '2020-01-01' }),
    ]);
    expect(answers.map(({ status }) => status)).toEqual([400, 404, 400, 400, 400, 403, 403]);
  });

  test("erasing one person's prompts leaves the others', the receipts and the chains", async () => {
    // A link may join two people, so it is not followed.
    const link = { issuedTo: `${demo.agentUserIdp}|alice`, account: `${demo.asUserIdp}|bob` };
    expect((await admin.post('/account-links', link)).status).toBe(201);
    const { body: report } = await admin.get(`/reports/person?user=${encodeURIComponent(link.account)}`);
    expect(report.identities).toEqual([link.account, `${demo.agentUserIdp}|bob`]);
    expect((await run(['erase', `${demo.asUserIdp}|bob`], admin.env)).stdout).toBe('Prompts erased: 1.\n');
    const kept = await demo.sql('SELECT issued_to FROM oaa_proposals WHERE sealed_prompt IS NOT NULL');
    expect(kept).toEqual([{ issued_to: `${demo.agentUserIdp}|alice` }]);
    const { prompt, proposal } = await checkReceipt(await receiptOf(child.aoat), trust);
    expect([prompt, proposal.details.promptHash]).toEqual([undefined, expect.any(String)]);
    expect(await check(await exported(demo), trust)).toHaveProperty('records');
  });
}
