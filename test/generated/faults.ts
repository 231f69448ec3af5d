// What no answer may show, whatever was asked.

/** What moves a terminal's cursor or reorders a line. */
export const CONTROLS = /(?![\t\n\r])[\p{Cc}\p{Bidi_Control}]/u;

/** A field has to hold what was typed, so that it can be sent again. */
const withoutFields = (html) => html.replace(/<textarea.*?<\/textarea>|<input[^>]*>/gs, '');

export function faultsIn({ status, headers, text }) {
  const isPage = /^text\/html/.test(headers['content-type']);
  const found = {
    [`status ${status}`]: status >= 500,
    'a stack trace': /node_modules|\n\s+at .*:\d+/.test(text),
    'a header of ours': 'x-injected' in headers,
    'markup of ours': isPage && text.includes('<x-injected'),
    'a control character in a page': isPage && CONTROLS.test(withoutFields(text)),
  };
  return Object.keys(found).filter((name) => found[name]);
}
