import { CookieJar } from 'tough-cookie';
import { send } from './send.js';

const MAX_REDIRECTS = 20;
const ENTITIES: Record<string, string> = { '&amp;': '&', '&lt;': '<', '&gt;': '>', '&#34;': '"', '&#39;': "'" };

const unescape = (html: string): string => html.replace(/&(?:amp|lt|gt|#34|#39);/g, (entity) => ENTITIES[entity] ?? '');

export interface Page {
  readonly url: URL;
  readonly status: number;
  /** Empty when the visit ended at the callback. */
  readonly html: string;
}

/** Plays the person's part on our own pages: keeps cookies, follows redirects and submits forms. */
export class TextBrowser {
  private readonly cookies = new CookieJar();

  /** @param callback where a visit ends, since the tour itself is what would be listening there */
  constructor(private readonly callback: string) {}

  async visit(address: string | URL, form?: URLSearchParams): Promise<Page> {
    let url = new URL(address);
    let body = form;
    for (let hop = 0; hop < MAX_REDIRECTS; hop++) {
      if (url.href.startsWith(this.callback)) return { url, status: 200, html: '' };
      const headers = { Accept: 'text/html', Cookie: await this.cookies.getCookieString(url.href) };
      const response = await send(url, { method: body ? 'POST' : 'GET', body, headers, redirect: 'manual' });
      for (const cookie of response.headers.getSetCookie()) await this.cookies.setCookie(cookie, url.href);
      const html = await response.text();
      const location = response.headers.get('location');
      if (location === null) return { url, status: response.status, html };
      url = new URL(location, url);
      body = undefined;
    }
    throw new Error(`${url.origin} redirects without end`);
  }

  /** Submits the page's first form, with its hidden inputs. */
  submit({ url, html, status }: Page, fields: Record<string, string>): Promise<Page> {
    const [, action, content = ''] = /<form[^>]* action="([^"]*)"[^>]*>(.*?)<\/form>/s.exec(html) ?? [];
    if (action === undefined) throw new Error(`${url.origin}${url.pathname} answered ${status} and has no form`);
    const form = new URLSearchParams(fields);
    for (const [, name = '', value = ''] of content.matchAll(/<input type="hidden" name="([^"]*)" value="([^"]*)"/g)) {
      if (!form.has(name)) form.set(name, unescape(value));
    }
    return this.visit(new URL(unescape(action), url), form);
  }
}

/** The lines of the terms on a consent page. */
export function termsOn({ html }: Page): string[] {
  const terms = /<div id="terms"[^>]*>(.*?)<\/div>/s.exec(html)?.[1] ?? '';
  return [...terms.matchAll(/>([^<>]+)</g)].map(([, text = '']) => unescape(text).trim()).filter(Boolean);
}
