// SAML assertions with one thing wrong: in a field, under a good signature, or anywhere in the XML.
import { inSeconds, SAML } from '../support/saml-idp';
import { otherText } from './changes';
import { isBranch, Packed, text } from './wire';

const asTexts = (members) =>
  Object.fromEntries(
    Object.entries(members).map(([name, value]) => [
      name,
      value === undefined ? null : Array.isArray(value) ? value.map(text) : text(value),
    ]),
  );

/** What an IdP says, for `write` to make a message of. */
export const assertionFields = (write) =>
  new Packed(
    {
      ...{ subject: 'alice@example.com', format: 'urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress' },
      ...{ notBefore: inSeconds(-5), notOnOrAfter: inSeconds(300), confirmedUntil: inSeconds(300) },
      ...{
        authnInstant: inSeconds(0),
        sessionNotOnOrAfter: inSeconds(600),
        contextClass: `${SAML}:ac:classes:Password`,
      },
      id: () => `_${crypto.randomUUID()}`,
      attributes: { email: 'alice@example.com', name: 'Alice', groups: ['staff', 'buyers'] },
    },
    ({ attributes, ...fields }) =>
      write({ ...asTexts(fields), attributes: isBranch(attributes) ? asTexts(attributes) : {} }),
  );

const MARKUP = ['&#0;', '&#xD800;', '&#x110000;', '&a;', '&', '<', '<a/>', '<![CDATA[a]]>', '<?a?>', ']]>'];

const ELEMENT = /(?=(<([\w:]+)(?: [^>]*)?(?:\/>|(?<!\/)>.*?<\/\2>)))/gs;
const VALUE = /(?<==")(?=([^"]+)")|(?<=>)(?=([^<]+)<)/g;

/** Each has a pattern for the places where it can be made, and makes something else of what is there. */
const EDITS = {
  'a value changed': [VALUE, otherText],
  'markup in a value': [VALUE, (dice, good) => good.replace(/^\w+:\/\/[^/]+$/, '$&/') + dice.pick(MARKUP)],
  'an attribute removed': [/(?=( [\w:]+="[^"]*"))/g, () => ''],
  'an element removed': [ELEMENT, () => ''],
  'an element doubled': [ELEMENT, (_dice, good) => good + good],
  'an element emptied': [ELEMENT, (_dice, good) => good.replace(/(?<!\/)>.+<\//s, '></')],
};

/** The XML with one edit, and what that was. */
export function edited(dice, xml) {
  const how = dice.pick(['a value changed', ...Object.keys(EDITS)]);
  const [pattern, change] = EDITS[how];
  const { index, 1: first, 2: second } = dice.pick([...xml.matchAll(pattern)]);
  const good = first ?? second;
  const other = change(dice, good);
  if (other === good) return edited(dice, xml);
  return {
    xml: xml.slice(0, index) + other + xml.slice(index + good.length),
    where: `${how} after ${xml.slice(Math.max(0, index - 40), index)}: ${JSON.stringify(other.slice(-60))}`,
  };
}

/** Of signed XML, all but the signature: what it vouches for. An IdP's signature covers neither its own value nor its key. */
export const signedPart = (xml) => xml.replace(/<ds:SignatureValue.*<\/ds:Signature>/s, '');
