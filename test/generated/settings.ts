import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { stringify } from 'yaml';
import { configFrom, loadConfig } from '#config/load';
import { Placeholders } from '#config/sources/placeholders';
import { projectFile, scratch } from '../support/oaa';
import { demoSettings } from '../support/platform';
import { changed, placesOf } from './changes';
import { holds, TIMEOUT } from './seed';
import { BAD_URLS, TEXTS, UNSTORABLE } from './values';

const choice = fc.noBias(fc.nat());
const word = (units, minLength = 0) => fc.string({ unit: fc.constantFrom(...units), minLength, maxLength: 8 });

/** A text with placeholders, beside what it must come to; nothing if one of them has no value. */
const VARIABLES = { SET: 'one', ODD: '${SET}:}', NAME: 'SET' };
const { template } = fc.letrec((tie) => ({
  template: fc.array(tie('piece'), { maxLength: 3 }).map((pieces) => ({
    text: pieces.map(({ text }) => text).join(''),
    value: pieces.some(({ value }) => value === undefined) ? undefined : pieces.map(({ value }) => value).join(''),
  })),
  piece: fc.oneof(
    { maxDepth: 3 },
    word(['a', ':', '-', ' ', '$a', '\\a', '{b}', '$&', 'é']).map((text) => ({ text, value: text })),
    fc
      .constantFrom('SET', 'ODD', 'UNSET', 'constructor')
      .map((name) => ({ text: `\${${name}}`, value: new Map(Object.entries(VARIABLES)).get(name) })),
    fc.constantFrom(
      { text: '\\${SET}', value: '${SET}' },
      { text: '${${NAME}}', value: 'one' },
      { text: '${other.key}', value: 'one!' },
    ),
    tie('template').map(({ text }) => ({ text: `\${SET:${text}}`, value: 'one' })),
    tie('template').map(({ text, value }) => ({ text: `\${UNSET:${text}}`, value })),
  ),
}));

const KEY = ['open-agent-auth', 'capabilities', 'user-authentication', 'login-page', 'footer-text'];
const ROLE = 'open-agent-auth.roles.as-user-idp.issuer';
const SPELLINGS = [
  (key) => key,
  (key) => key.replaceAll('-', '_'),
  (key) => key.replace(/-(\w)/g, (_, letter) => letter.toUpperCase()),
];
const AWKWARD = [...' \t\n#:=!&*%@`|>-?,[]{}"\'\\é名😀a0', '~', 'null', 'true', '012', '1e3', '---', '\\u0041', '$a'];

const outcomeOf = (load) => {
  try {
    return load().roles.length > 0 ? 'read' : 'empty';
  } catch (error) {
    return error.name === 'StartupError' && error.message ? 'refused' : error;
  }
};

export function settings() {
  let folder;
  beforeAll(() => (folder = scratch()));
  const load = (name, text, ...rest) => (
    writeFileSync(join(folder, name), text),
    loadConfig(join(folder, name), ...rest)
  );

  test('placeholders come to what their parts do, and a value that is filled in is not read again', () => {
    const property = fc.property(template, ({ text, value }) => {
      const placeholders = new Placeholders([{ key: ['other', 'key'], value: '${SET}!' }], VARIABLES);
      const reasons = [];
      const filled = placeholders.fill({ key: ['key'], value: `<${text}>` }, (reason) => reasons.push(reason));
      expect([filled, reasons.length]).toEqual(value === undefined ? [undefined, 1] : [`<${value}>`, 0]);
    });
    holds(property, 500);
  });

  test(
    'any text reaches its setting as it was written, from every source and under every spelling of its key',
    () => {
      const property = fc.property(
        word(AWKWARD, 1),
        fc.array(fc.tuple(fc.constantFrom(...SPELLINGS), fc.boolean()), { minLength: 5, maxLength: 5 }),
        (text, ways) => {
          const key = KEY.map((part, n) => ways[n][0](part));
          // Each part of the key opens a section, or is joined to the next by a dot.
          const tree = key.reduceRight((inner, part, n) => {
            const [[name, value]] = n < 4 && n > 0 && ways[n][1] ? Object.entries(inner) : [[]];
            return name ? { [`${part}.${name}`]: value } : { [part]: inner };
          }, text);
          const escaped = text.replace(/[^a-z\d]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
          const role = `${ROLE}: http://localhost:9004\n`;
          const configs = {
            yaml: load('a.yml', role + stringify(tree), {}),
            properties: load('a.properties', `${role}${key.join('.')}=${escaped}\n`, {}),
            variable: load('a.yml', role, { [KEY.join('_').replaceAll('-', '_').toUpperCase()]: text }),
            placeholder: load('a.yml', `${role}${key.join('.')}: \${TEXT}\n`, { TEXT: text }),
            argument: load('a.yml', role, {}, { args: [`--${key.join('.')}=${text}`] }),
          };
          const read = Object.entries(configs).map(([source, { roles }]) => [
            source,
            roles[0].capabilities.userAuthentication.loginPage.footerText,
          ]);
          expect(read).toEqual(Object.keys(configs).map((source) => [source, text]));
        },
      );
      holds(property, 20);
    },
    TIMEOUT,
  );

  test(
    'settings with any key or value changed are read, or refused with a message',
    () => {
      const every = { json: demoSettings() };
      const places = placesOf(every);
      const text = fc.constantFrom(
        ...TEXTS,
        ...UNSTORABLE,
        ...BAD_URLS,
        '0',
        '-1',
        '1e999',
        '${',
        '${a:${b}}',
        '[0]',
        'a[999999999]',
      );
      const value = fc.oneof(
        text,
        fc.constantFrom(undefined, null, [], {}, [[]], [null], ['a'], { a: 'b' }),
        fc.dictionary(text, text, { maxKeys: 1 }),
      );
      const name = fc.option(fc.oneof(text, fc.constantFrom('__proto__', 'constructor', 'toString', 'length')), {
        freq: 2,
      });
      const property = fc.property(choice, name, value, (n, added, given) => {
        const path = places[n % places.length];
        const section = changed(every, added === null ? path : path.with(-1, added), () => given).json;
        expect(['read', 'refused']).toContain(outcomeOf(() => configFrom(section, {})));
        expect(Object.keys(Object.prototype)).toEqual([]);
      });
      holds(property, 20);
    },
    TIMEOUT,
  );

  test(
    'a damaged file is read, or refused with a message that holds none of its passwords',
    () => {
      const text = readFileSync(projectFile('config/demo.yml'), 'utf8').replaceAll('password123', 'Hunter2Hunter2');
      const property = fc.property(
        choice,
        fc.constantFrom(0, 1, 2, 30),
        fc.constantFrom('', ...AWKWARD, '\0', '<<: ', '*a', '!!binary '),
        (n, count, added) => {
          const at = n % text.length;
          const damaged = text.slice(0, at) + added + text.slice(at + count);
          try {
            load('damaged.yml', damaged, {});
          } catch (error) {
            expect(error).toMatchObject({ name: 'StartupError', message: expect.stringContaining('damaged.yml') });
            expect(error.message).not.toContain('Hunter2');
          }
        },
      );
      holds(property, 10);
    },
    TIMEOUT,
  );
}
