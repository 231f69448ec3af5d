import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { projectFile } from '../support/oaa';

/**
 * What sets the present lines apart from those in the file. With `isRecording`, new ones are added to it. None is ever
 * taken out, so recording cannot hide a removal.
 */
export function compare(file, lines, isRecording) {
  const recorded = new Set(existsSync(file) ? readFileSync(file, 'utf8').match(/.+/g) : []);
  const present = new Set(lines);
  const gone = [...recorded].filter((line) => !present.has(line));
  const added = [...present].filter((line) => !recorded.has(line));
  if (isRecording && gone.length === 0) {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, `${[...present].sort().join('\n')}\n`);
    return [];
  }
  return [
    ...gone.map((line) => `released, but now removed or changed: ${line}`),
    ...added.map((line) => `new, to be recorded (see docs/compatibility.md): ${line}`),
  ];
}

/** Takes the present lines by the name of their file in interface/. */
export function expectRecorded(parts) {
  const folder = projectFile('test/compatibility/interface');
  const isRecording = process.env.RECORD_INTERFACE === '1';
  const differences = Object.entries(parts).flatMap(([name, lines]) =>
    compare(join(folder, `${name}.txt`), lines, isRecording).map((difference) => `${name}.txt: ${difference}`),
  );
  expect(differences).toEqual([]);
}
