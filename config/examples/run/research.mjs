// A plugin that defines words. Its coverage is the share of them that it knows.
import process from 'node:process';
import { json } from 'node:stream/consumers';

const GLOSSARY = new Map([
  ['grant', 'What a person has approved.'],
  ['proof', "A signature by the workload's key over one call."],
]);

const { op, params } = await json(process.stdin);
const known = params.words.filter((word) => GLOSSARY.has(word));
const answer = {
  ok: true,
  result: Object.fromEntries(known.map((word) => [word, GLOSSARY.get(word)])),
  evidence: { coverage: known.length / params.words.length, sources: ['glossary'] },
};
process.stdout.write(JSON.stringify(op === 'define' ? answer : { ok: false, reasons: [`it cannot ${op}`] }));
