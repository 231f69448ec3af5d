import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import { Failure } from './failure.js';

const MAX_BYTES = 8192;

/** From OAA_PASSWORD, or else from standard input: typed twice and unseen at a terminal, and otherwise its one line. */
export async function readPassword(): Promise<string> {
  const password = process.env.OAA_PASSWORD ?? (process.stdin.isTTY ? await typed() : await piped());
  if (password === '') throw new Failure('no password was given, in OAA_PASSWORD or on standard input');
  return password;
}

async function typed(): Promise<string> {
  const output = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output, terminal: true, historySize: 0 });
  const lines = terminal[Symbol.asyncIterator]();
  const ask = async (prompt: string): Promise<string> => {
    process.stderr.write(prompt);
    const line = await lines.next();
    process.stderr.write('\n');
    if (line.done) throw new Failure('no password was typed');
    return line.value;
  };
  try {
    const password = await ask('Password: ');
    if (password !== (await ask('Again: '))) throw new Failure('the two passwords differ');
    return password;
  } finally {
    terminal.close();
  }
}

async function piped(): Promise<string> {
  let bytes = Buffer.alloc(0);
  for await (const chunk of process.stdin) {
    bytes = Buffer.concat([bytes, chunk as Buffer]);
    if (bytes.length > MAX_BYTES)
      throw new Failure(`standard input is too long to be a password: the limit is ${MAX_BYTES} bytes`);
  }
  const password = decoded(bytes).replace(/[\r\n]\s*$/, '');
  if (/[\r\n]/.test(password)) throw new Failure('standard input must hold the password alone, on one line');
  // cmd.exe's echo adds one.
  if (/\s$/.test(password))
    throw new Failure('the password ends in a space; if that is meant, give it in OAA_PASSWORD');
  return password;
}

/** Windows tools write UTF-16, with or without a byte-order mark. */
function decoded(bytes: Buffer): string {
  const [first, second] = bytes;
  const isBigEndian = (first === 0xfe && second === 0xff) || first === 0;
  const isLittleEndian = (first === 0xff && second === 0xfe) || second === 0;
  try {
    return new TextDecoder(isBigEndian ? 'utf-16be' : isLittleEndian ? 'utf-16le' : 'utf-8', { fatal: true }).decode(
      bytes,
    );
  } catch {
    throw new Failure('standard input is neither UTF-8 nor UTF-16 text');
  }
}
