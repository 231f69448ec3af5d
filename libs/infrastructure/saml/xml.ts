import { DOMParser } from '@xmldom/xmldom';
import { Problem } from '#protocol/problem';

export const ASSERTION = 'urn:oasis:names:tc:SAML:2.0:assertion';
export const PROTOCOL = 'urn:oasis:names:tc:SAML:2.0:protocol';
export const METADATA = 'urn:oasis:names:tc:SAML:2.0:metadata';
export const SIGNATURE = 'http://www.w3.org/2000/09/xmldsig#';

// Checking a signature takes time that grows faster than the document, and anyone can send one.
const MAX_BYTES = 128 * 1024;
const MAX_NODES = 2500;
const MAX_CHILDREN = 600;
const MAX_DEPTH = 20;

const ELEMENT_NODE = 1;
const PROCESSING_INSTRUCTION_NODE = 7;

/** The detail repeats nothing from the document. */
export function refused(detail: string): Problem {
  return new Problem(400, 'invalid_saml', detail);
}

/** Takes base64 and base64url, with line breaks or without. */
export function decodeMessage(encoded: string): string {
  if (!/^[\w+/-]+={0,2}$/.test(encoded.replace(/\s/g, ''))) throw refused('the SAML message is not base64');
  return new TextDecoder().decode(Buffer.from(encoded, 'base64'));
}

export function parseXml(xml: string): Element {
  if (/<!(?!--|\[CDATA\[)/.test(xml)) throw refused('the XML has a DOCTYPE, which is not allowed');
  const fail = (): never => {
    throw refused('the XML is not well-formed');
  };
  const parser = new DOMParser({ errorHandler: { warning: fail, error: fail, fatalError: fail } });
  const roots = Array.from(parser.parseFromString(xml, 'text/xml').childNodes).filter(isElement);
  return roots.length === 1 && roots[0] ? roots[0] : fail();
}

/** Parses what a stranger may have sent. */
export function parseMessage(xml: string): Element {
  const tooLarge = (): Problem =>
    refused(`the SAML message has over ${MAX_BYTES / 1024} KiB, ${MAX_NODES} nodes, or ${MAX_CHILDREN} in one element`);
  if (Buffer.byteLength(xml) > MAX_BYTES || xml.split('<').length > 2 * MAX_NODES) throw tooLarge();
  const root = parseXml(xml);
  let nodes = 0;
  const visit = (node: Node, depth: number): void => {
    if (depth > MAX_DEPTH) throw refused(`the SAML message is nested more than ${MAX_DEPTH} deep`);
    if (node.nodeType === PROCESSING_INSTRUCTION_NODE && depth > 1)
      throw refused('the SAML message has a processing instruction');
    nodes += 1 + (isElement(node) ? node.attributes.length : 0);
    if (nodes > MAX_NODES || (node.hasChildNodes() && node.childNodes.length > MAX_CHILDREN)) throw tooLarge();
    for (let inner = node.firstChild; inner; inner = inner.nextSibling) visit(inner, depth + 1);
  };
  visit(root.ownerDocument, 0);
  return root;
}

function isElement(node: Node): node is Element {
  return node.nodeType === ELEMENT_NODE;
}

export function is(element: Element, namespace: string, name: string): boolean {
  return element.namespaceURI === namespace && element.localName === name;
}

export function elementsIn(parent: Element | undefined): Element[] {
  return Array.from(parent?.childNodes ?? []).filter(isElement);
}

export function children(parent: Element | undefined, namespace: string, name: string): Element[] {
  return elementsIn(parent).filter((element) => is(element, namespace, name));
}

/** Of two, different readers could take different ones. */
export function child(parent: Element | undefined, namespace: string, name: string): Element | undefined {
  const [first, second] = children(parent, namespace, name);
  if (second) throw refused(`there is more than one ${name}`);
  return first;
}

/** At any depth and in any namespace, which is how the libraries look for algorithms. */
export function descendants(parent: Element, name: string): Element[] {
  return Array.from(parent.getElementsByTagNameNS('*', name));
}

export function attribute(element: Element | undefined, name: string): string | undefined {
  return element?.getAttributeNode(name)?.value;
}

/** Without the white space of XML around it. Any other space is part of the value. */
export function textOf(element: Element | undefined): string | undefined {
  return element && (/[^ \t\r\n](?:.*[^ \t\r\n])?/s.exec(element.textContent)?.[0] ?? '');
}

/** In epoch seconds. A time without a zone is UTC (SAML core §1.3.3). */
export function timeOf(element: Element | undefined, name: string): number | undefined {
  const value = attribute(element, name);
  if (value === undefined) return undefined;
  const [, time, zone = 'Z'] = /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:\.\d+)?(Z|[+-]\d\d:\d\d)?$/.exec(value) ?? [];
  const milliseconds = time === undefined ? NaN : Date.parse(time + zone);
  if (Number.isNaN(milliseconds)) throw refused(`${name} is not a time`);
  return milliseconds / 1000;
}
