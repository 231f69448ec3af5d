import { extname } from 'node:path';
import { Injectable } from '@nestjs/common';
import { readUpTo } from '#config/bounded-file';
import { Role } from '#config/role';
import { StartupError } from '#config/startup-error';
import { Pages } from '#infrastructure/http/pages';

const MAX_LOGO_BYTES = 512 * 1024;

/** How each kind of image begins. */
const IMAGES: readonly [extension: string, RegExp][] = [
  ['.png', /^\x89PNG/],
  ['.jpg', /^\xff\xd8\xff/],
  ['.webp', /^RIFF.{4}WEBP/s],
  ['.svg', /<\0?s\0?v\0?g/],
];

/** Gives the authorization server's pages the organisation's name, logo, colours and texts. */
@Injectable()
export class Branding {
  constructor(role: Role, pages: Pages) {
    const { logo, primaryColor, secondaryColor, ...texts } = role.capabilities.operationAuthorization.consentPage;
    const rules = [
      primaryColor && `.primary { border-color: ${primaryColor}; ${filledWith(primaryColor)} }`,
      secondaryColor && `.brand { padding: 0.5rem 0.9rem; border-radius: 0.6rem; ${filledWith(secondaryColor)} }`,
    ].filter(Boolean);
    const image = logo === undefined ? undefined : readLogo(logo);
    if (image) pages.addedAssets.set(`brand${image.extension}`, image.content);
    if (rules.length > 0) pages.addedAssets.set('brand.css', Buffer.from(rules.join('\n')));
    pages.brandWith({ ...texts, logo: image && `brand${image.extension}`, hasColors: rules.length > 0 });
  }
}

/** With black or white text, whichever has more contrast by WCAG 2's formula. That is never under 4.5 to 1. */
function filledWith(color: string): string {
  const [red = 0, green = 0, blue = 0] = [1, 3, 5]
    .map((at) => Number.parseInt(color.slice(at, at + 2), 16) / 255)
    .map((value) => (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4));
  const luminance = 0.2126 * red + 0.7152 * green + 0.0722 * blue;
  return `background: ${color}; color: ${(luminance + 0.05) / 0.05 > 1.05 / (luminance + 0.05) ? '#000' : '#fff'};`;
}

function readLogo(path: string): { extension: string; content: Buffer } {
  const fail = (reason: string): Error => new StartupError(`consent-page.logo: ${path} ${reason}`);
  let content: Buffer | undefined;
  try {
    content = readUpTo(path, MAX_LOGO_BYTES);
  } catch (error) {
    throw fail(`cannot be read (${String((error as NodeJS.ErrnoException).code)})`);
  }
  if (!content) throw fail('is over 512 KB');
  const text = content.toString('latin1');
  const [extension] = IMAGES.find(([, start]) => start.test(text)) ?? [];
  if (!extension) throw fail(`is no PNG, JPEG, WebP or SVG image${extname(path) && ', whatever its name says'}`);
  return { extension, content };
}
