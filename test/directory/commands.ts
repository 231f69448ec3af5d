import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { projectFile } from '../support/oaa';
import { signIn } from './support';

export function commandSuite(demo, at) {
  async function run(line, input = '') {
    const env = { ...process.env, ...at.server.env };
    const child = spawn(process.execPath, [projectFile('dist/apps/cli/main.js'), ...line.split(' ')], { env });
    child.stdin.end(input);
    const [stdout, stderr, [code]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')]);
    return { stdout, stderr, code };
  }
  const json = async (line, input) => JSON.parse((await run(`${line} --output json`, input)).stdout);

  test('a user is made with a piped password, and then named by their username', async () => {
    const { subject } = await json('user create heidi', Buffer.from('\ufeffpassword123\r\n', 'utf16le'));
    await run('group create support');
    await run('group add support heidi');
    const { claims } = await signIn(demo.asUserIdp, 'portal', 'heidi', { scope: 'openid groups' });
    expect(claims).toMatchObject({ sub: subject, groups: ['support'] });
    expect((await run('user disable heidi')).stdout).toBe(`${demo.asUserIdp}|${subject} is disabled.\n`);
  });

  test('a grant is found, shown and revoked', async () => {
    const { grants } = await json('grant list --status active --all');
    expect((await run(`grant show ${grants[0].id}`)).stdout).toMatch(/status +active[^]*The policy:\n {2}\| package/);
    await run(`grant revoke ${grants[0].id}`);
    expect((await at.server.get(`/grants/${grants[0].id}`)).body.status).toBe('revoked');
  });

  test.each([
    ['agent rotate-secret worker --overlap 60', 0, /oldSecretUntil.*\nagentSecret +\S{43}\n\nKeep the secret/],
    ['client create reports --operator', 0, /operator +true[^]*clientSecret/],
    ['workload list --agent worker --limit 1', 0, /wimse:.*\n\nThere are more: add --all, or --after=\d/],
    ['keys rotate --role as-user-idp', 0, /new signing key \S+ \(RS256\)/],
    ['keys rotate --data-dir elsewhere', 1, /need --config/],
    ['user delete alice --role agent-user-idp', 4, /in the configuration/],
    ['user create ivan', 1, /no password was given/],
  ])('oaa %s exits with %i', async (line, status, said) => {
    const { stdout, stderr, code } = await run(line);
    expect([stdout + stderr, code]).toEqual([expect.stringMatching(said), status]);
  });
}
