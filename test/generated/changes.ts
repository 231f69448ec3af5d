// Makes one thing wrong in a plan for a request.
import {
  BAD_URLS,
  BODIES,
  DATES,
  ENCODINGS,
  FIXED_BODIES,
  FIXED_QUERY,
  HEADERS,
  LONG,
  MARKUP,
  NUMBERS,
  REORDERING,
  SHAPES,
  TEXTS,
  UNSTORABLE,
  UUIDS,
} from './values';
import { isBranch, Packed, Raw } from './wire';

export const INPUTS = ['params', 'query', 'json', 'form'];
const CREDENTIALS = ['headers', 'cookies'];

/** The path to each value under `value`. */
function placesIn(value, path) {
  const members = value instanceof Packed ? value.parts : isBranch(value) ? value : {};
  return Object.entries(members).flatMap(([name, member]) => [[...path, name], ...placesIn(member, [...path, name])]);
}

export const placesOf = (plan, parts = INPUTS) => parts.flatMap((part) => placesIn(plan[part], [part]));

/** A copy with the value at `path` replaced by what `change` makes of it. */
export function changed(value, [name, ...rest], change) {
  if (name === undefined) return change(value);
  if (value instanceof Packed) return new Packed(changed(value.parts, [name, ...rest], change), value.pack);
  const member = changed(Object.hasOwn(Object(value), name) ? value[name] : undefined, rest, change);
  return Array.isArray(value) && /^\d$/.test(name)
    ? Object.assign([...value], { [name]: member })
    : { ...value, [name]: member };
}

export function otherText(dice, good) {
  const text = dice.pick(dice.percent(45) ? UNSTORABLE : TEXTS);
  // Whatever is added to a URL goes behind its host and port.
  const [, origin, path] = /^(\w+:\/\/[^/|]+)(.*)/s.exec(good) ?? [];
  if (origin && dice.percent(15)) return dice.pick(BAD_URLS);
  if (origin) return origin + (path || '/') + dice.pick(['', '?', '#']) + text;
  const at = dice.pick([good.length, dice.below(good.length + 1)]);
  return dice.percent(35) ? text : good.slice(0, at) + text + good.slice(at);
}

/** Mostly a value of the same kind, which gets further than one of another. */
function otherValue(dice, good, isInUrl) {
  if (dice.percent(8)) return undefined;
  if (isInUrl && dice.percent(10)) return new Raw(dice.pick(ENCODINGS));
  if (dice.percent(15)) return dice.pick([[good], [good, good], ...SHAPES]);
  if (Array.isArray(good))
    return dice.pick([[], [...good, ...good], [...good, otherText(dice, '')], dice.pick(SHAPES)]);
  if (isBranch(good))
    return dice.percent(60) ? { ...good, [otherText(dice, '')]: dice.pick(SHAPES) } : dice.pick(SHAPES);
  const text = typeof good === 'string' ? good : '';
  if (typeof good === 'number' || /^\d+$/.test(text)) return dice.pick(NUMBERS);
  if (/^\d{4}-\d\d-\d\d/.test(text) && dice.percent(80)) return dice.pick(DATES);
  if (/^[\da-f-]{36}$/.test(text) && dice.percent(40)) return dice.pick([...UUIDS, good.toUpperCase()]);
  return otherText(dice, text);
}

/** The malformed requests that every route gets. */
export function fixedChanges({ params }, takesBody) {
  const inPath = Object.keys(params).flatMap((name) =>
    ['%00', '%ff'].map((text) => ({ params: { ...params, [name]: new Raw(text) } })),
  );
  const others = takesBody
    ? FIXED_BODIES.map(([type, body]) => ({ body, headers: { 'content-type': type } }))
    : [{ query: FIXED_QUERY }];
  return [...inPath, ...others].map((parts) => (plan) => ({
    plan: { ...plan, ...parts, headers: { ...plan.headers, ...parts.headers } },
    where: Object.keys(parts)[0],
  }));
}

/** Each place in turn with each of the values that are most often mishandled. */
export function* withEachChange(plan, parts = INPUTS) {
  const numbers = [2 ** 31, 2 ** 53 - 1, 1e308, 5e-324];
  for (const path of placesOf(plan, parts)) {
    const good = path.reduce((value, name) => (value instanceof Packed ? value.parts : value)[name], plan);
    const isText = typeof good === 'string' || typeof good === 'function';
    const start = typeof good === 'string' ? good.replace(/^https?:\/\/[^/|]+$/, '$&/') : '';
    const texts = ['\0', '\ud800', REORDERING + MARKUP, LONG].map((text) => start + text);
    const dates = /^\d{4}-\d\d-/.test(start) ? DATES : [];
    const isNumber = typeof good === 'number' || /^\d+$/.test(start);
    for (const value of [{ toString: 1 }, ...dates, ...(isNumber ? numbers : isText ? texts : [null])])
      yield [path, value];
  }
}

/** Gives the new plan, and where it differs. */
export function withOneChange(dice, plan, takesBody, parts = INPUTS) {
  const at = (path, change) => ({ where: path.join('.'), plan: changed(plan, path, change) });
  const atOneOf = (places) => {
    const path = dice.pick(places);
    return at(path, (good) => otherValue(dice, good, path.length === 2 && !['json', 'answers'].includes(path[0])));
  };
  const [inputs, credentials] = [placesOf(plan, parts), placesOf(plan, CREDENTIALS)];
  if (inputs.length > 0 && dice.percent(75)) return atOneOf(inputs);
  if (credentials.length > 0 && dice.percent(35)) return atOneOf(credentials);
  if (takesBody && dice.percent(30)) return at(['body'], () => dice.pick(BODIES));
  if (dice.percent(25)) {
    const part = isBranch(plan.json) ? 'json' : plan.form ? 'form' : 'query';
    return at([part, otherText(dice, '')], () => otherValue(dice, '', part !== 'json'));
  }
  if (dice.percent(10)) return at(['method'], () => dice.pick(['HEAD', 'OPTIONS', 'GET']));
  const name = takesBody && dice.percent(30) ? 'content-type' : dice.pick(Object.keys(HEADERS));
  return at(['headers', name], () => (dice.percent(80) ? dice.pick(HEADERS[name]) : dice.pick(TEXTS)));
}
