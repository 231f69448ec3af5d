import { generateKeyPairSync } from 'node:crypto';
import { SignJWT } from 'jose';
import { z } from 'zod';
import { protectPrompt } from '#agent/prompt-credential';
import { parseStrictJson } from '#protocol/json';
import { verifyJwtUnder } from '#protocol/jwt';

const { privateKey, publicKey } = generateKeyPairSync('ed25519');
const kind = { name: 'the token', types: [undefined], claims: z.unknown() };
const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth);

async function verify(claims, header?) {
  const token = await new SignJWT({ exp: 2, ...claims })
    .setProtectedHeader({ alg: 'EdDSA', ...header })
    .sign(privateKey);
  await verifyJwtUnder(token, kind, publicKey, 1);
  return token;
}

test('a token may be 64 KiB', async () => {
  expect(await verify({ a: 'x'.repeat(49_055) })).toHaveLength(65_536);
  await expect(verify({ a: 'x'.repeat(49_056) })).rejects.toThrow('longer than 65536 characters');
});

test.each([
  ['JSON', async (depth) => parseStrictJson(nested(depth))],
  ['JSON after a text of brackets', async (depth) => parseStrictJson(`["]]\\"]\\\\",${nested(depth - 1)}]`)],
  ["a token's claims", (depth) => verify({ a: JSON.parse(nested(depth - 1)) })],
  ["a token's header", (depth) => verify({}, { a: JSON.parse(nested(depth - 1)) })],
])('%s may nest 64 levels', async (_what, read) => {
  await expect(read(64)).resolves.toBeDefined();
  await expect(read(65)).rejects.toThrow('deeper than 64 levels');
});

test('an agent sends a prompt of up to 8 KiB', async () => {
  expect(await protectPrompt('é'.repeat(4096), { encrypt: false })).toHaveLength(4096);
  await expect(protectPrompt(`${'é'.repeat(4096)}a`, { encrypt: false })).rejects.toThrow('at most 8192 bytes');
});
