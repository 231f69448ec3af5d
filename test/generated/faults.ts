// What no answer may show, whatever was asked.
const HIDDEN = /[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/;

/** A field has to hold what was typed, so that it can be sent again. */
const withoutFields = (html) => html.replace(/<textarea.*?<\/textarea>|<input[^>]*>/gs, '');

export function faultsIn({ status, headers, text }) {
  const isPage = /^text\/html/.test(headers['content-type']);
  const found = {
    [`status ${status}`]: status >= 500,
    'a stack trace': /node_modules|\n\s+at .*:\d+/.test(text),
    'a header of ours': 'x-injected' in headers,
    'markup of ours': isPage && text.includes('<x-injected'),
    'a control character in a page': isPage && HIDDEN.test(withoutFields(text)),
  };
  return Object.keys(found).filter((name) => found[name]);
}
