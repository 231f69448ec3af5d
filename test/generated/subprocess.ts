import { chmodSync, existsSync, readFileSync } from 'node:fs';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { askProgram } from '#agent/runner/plugins/subprocess';
import { PolicyCompiler } from '#policy/compiler';
import { locateOpa } from '#policy/opa-binary';
import { eventually, oaa, scratch, scratchFile } from '../support/oaa';
import { MARKUP, NEW_HEADER, TERMINAL } from './values';

const ECHO = `const [input, args] = [JSON.parse(fs.readFileSync(0)), process.argv.slice(1)];
  console.log(JSON.stringify({ ok: true, result: { input, args } }));`;

/** A program that notes its arguments, one a line, and then runs `rest`. */
function noting(rest = '') {
  const path = scratchFile('program', `#!/bin/sh\nprintf '%s\\n' "$@" >> "$0.log"\n${rest}\n`);
  chmodSync(path, 0o700);
  return {
    path,
    args: () => (existsSync(`${path}.log`) ? readFileSync(`${path}.log`, 'utf8').split('\n').slice(0, -1) : []),
  };
}

/** Runs `oaa login` at a server whose metadata has what `endpointAt` makes of its origin, until it opens a browser or ends. */
async function openedByLogin(endpointAt) {
  const server = createServer((_request, response) =>
    response
      .setHeader('content-type', 'application/json')
      .end(JSON.stringify({ issuer, authorization_endpoint: endpointAt(issuer) })),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const [issuer, browser] = [`http://127.0.0.1:${server.address().port}`, noting()];
  const login = oaa(['login'], { OAA_ENDPOINT: issuer, BROWSER: browser.path, XDG_CONFIG_HOME: scratch() });
  let hasEnded = false;
  void login.exited.then(() => (hasEnded = true));
  await eventually(() => hasEnded || browser.args().length > 0);
  await login.stop();
  server.close().closeAllConnections();
  return { args: browser.args().map((arg) => arg.replace(issuer, '')), stderr: login.stderr };
}

export function subprocess() {
  test('no word of a policy is among the arguments of OPA', async () => {
    const opa = noting(`exec '${(await locateOpa()).path}' "$@"`);
    const compiler = await PolicyCompiler.create(opa.path);
    const rule = 'allow { input.context["--typed"] == "--typed $(typed)" }';
    await compiler.compileProposal(`package agent\n${rule}`);
    await compiler.compileOperatorPolicy(`package typed["--typed"]\n${rule}`);
    expect(opa.args()).toEqual(expect.arrayContaining(['parse', 'build']));
    expect(opa.args().filter((arg) => arg.includes('typed'))).toEqual([]);
  });

  test("a server's sign-in address reaches the browser as one argument, and as a URL", async () => {
    const { args } = await openedByLogin((origin) => `${origin}/a" --b $(c)\n`);
    expect(args).toEqual([expect.stringMatching(/^\/a%22%20--b%20\$\(c\)\?\S+$/)]);
  });

  test.each([
    ['an option', () => '--version'],
    ['of another scheme', (origin) => origin.replace('http', 'ftp')],
  ])('no browser is opened at a sign-in address that is %s', async (_what, endpointAt) => {
    expect(await openedByLogin(endpointAt)).toEqual({
      args: [],
      stderr: expect.stringMatching(/authorization_endpoint|HTTP/),
    });
  });

  test("no shell reads a plugin's arguments, and a step's text reaches it on standard input alone", async () => {
    const texts = ['$(echo a)', '`echo a`', 'a; echo b', '$HOME', '*', 'a b', '', MARKUP, NEW_HEADER, TERMINAL];
    const input = { task: `--version ${texts.join('')}\0` };
    const answer = await askProgram(
      [process.execPath, '-e', ECHO, '--', ...texts],
      input,
      new AbortController().signal,
    );
    expect(answer).toEqual({ ok: true, result: { input, args: texts } });
  });
}
