import { askProgram } from '#agent/runner/plugins/subprocess';
import { MARKUP, NEW_HEADER, TERMINAL } from './values';

const ECHO = `const [input, args] = [JSON.parse(fs.readFileSync(0)), process.argv.slice(1)];
  console.log(JSON.stringify({ ok: true, result: { input, args } }));`;

export function subprocess() {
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
