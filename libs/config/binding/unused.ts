import type { Findings } from '../findings.js';
import { kebabCase, relaxed } from '../names.js';
import type { Server } from '../schema/operations.js';
import { ROOT, shapeAt } from '../shape.js';
import { CHOOSES_PROFILES } from '../sources/profiles.js';
import { named, originOf, type Property } from '../sources/property.js';
import { adviceOn } from './suggestions.js';

/** Spring Boot's keys under `server.ssl` that have no counterpart here, and what holds in their place. */
const NOT_APPLIED: readonly [RegExp, string][] = [
  [/^(enabledprotocols|protocol)$/, "Node's TLS versions are offered; NODE_OPTIONS=--tls-min-v1.3 narrows them"],
  [/^ciphers$/, "Node's ciphers are offered; NODE_OPTIONS=--tls-cipher-list=… sets others"],
  [/^(keyalias|keypassword|keystoreprovider)$/, 'the key store must hold one key, under key-store-password'],
  [/^trust(store|certificate)/, 'put the CAs of client certificates into a PEM file, and set trust-certificate'],
  [/^(bundle|servernamebundles)$/, 'set key-store, or certificate and certificate-private-key'],
];

function fieldsOf(section: string): string[] {
  const shape = shapeAt(['server', section]);
  return shape?.kind === 'section' ? [...shape.fields.keys()] : [];
}

/** Most of `server` is left alone, but not the keys whose writer would count on their having an effect. */
export function reportUnusedServerKeys(properties: readonly Property[], { ssl }: Server, findings: Findings): void {
  const isPlainByMistake = (ssl.enabled ?? ssl.keyStore ?? ssl.certificate) === undefined;
  for (const property of properties) {
    const [top, section = '', name] = property.key.map(relaxed);
    if (top !== 'server' || !property.value) continue;
    // A key with other characters may have run into its value.
    const [, second = '', third = ''] = property.key.map((part) => part.replace(/[^\w-].*/s, '…'));
    const origin = originOf(property, Math.min(2, property.key.length - 1));
    const last = relaxed(property.key.at(-1) ?? '');

    if (section === 'ssl' || section === 'drain') {
      const fields = fieldsOf(section);
      if (name === undefined || fields.some((field) => relaxed(field) === name)) continue;
      const path = ['server', section, third];
      const instead = section === 'ssl' ? NOT_APPLIED.find(([keys]) => keys.test(name))?.[1] : undefined;
      const message = instead
        ? `is not applied: ${instead}`
        : `there is no such setting; ${adviceOn(third, path.slice(0, 2), fields, [])}`;
      if (section === 'ssl' && isPlainByMistake) findings.problem(path, message, origin);
      else findings.warning(path, message, origin);
    } else if (/^server(servlet)?contextpath$/.test(relaxed(property.key.join('')))) {
      if (property.value !== '/')
        findings.warning(
          ['server', 'servlet', 'contextPath'],
          "is not applied: routes are under the issuer's path, so put it there",
          origin,
        );
    } else {
      const meant = ['keyStore', 'certificate'].find((field) => relaxed(field) === last);
      if (meant)
        findings.warning(['server', second], `is not read; did you mean server.ssl.${kebabCase(meant)}?`, origin);
    }
  }
}

/** An argument outside our sections can only fill a placeholder, so one that fills none may be a slip. */
export function reportUnusedArguments(args: Property[], properties: readonly Property[], findings: Findings): void {
  const texts = properties.map(({ value }) => relaxed(String(value)));
  const profiles = named(args, CHOOSES_PROFILES);
  for (const argument of args) {
    const [top = ''] = argument.key;
    if ([ROOT, 'server'].some((ours) => relaxed(ours) === relaxed(top)) || profiles.includes(argument)) continue;
    const name = argument.key.join('.');
    if (texts.some((text) => text.includes(`\${${relaxed(name)}`))) continue;
    const shown = name.replace(/[^\w.-].*/s, '…');
    findings.warning([], `--${shown} names no setting and fills no placeholder, so it is ignored`, originOf(argument));
  }
}
