const LEVELS = ['LOW', 'MEDIUM', 'HIGH'] as const;

export type MaskingLevel = (typeof LEVELS)[number];

interface Detector {
  readonly from: MaskingLevel;
  readonly label: string;
  /** A first group, if there is one, is context that stays. */
  readonly pattern: RegExp;
  readonly confirm?: (match: string) => boolean;
}

const digitsOf = (text: string): number[] => [...text.matchAll(/\d/g)].map(Number);

function passesLuhn(text: string): boolean {
  const doubled = (digit: number): number => (digit < 5 ? digit * 2 : digit * 2 - 9);
  const digits = digitsOf(text).reverse();
  return digits.reduce((sum, digit, index) => sum + (index % 2 ? doubled(digit) : digit), 0) % 10 === 0;
}

const PASSWORD = 'pass(?:word|code|phrase)|passwd|pwd|pin|cvv|cvc';
const ANY_SECRET = `(?:${PASSWORD}|secret|token|(?:api|access|private)[ _-]?key)(?![a-z])`;

/** The value after an introduction such as `password: `, unless it is already masked. */
function namedSecret(introduction: string): RegExp {
  return new RegExp(String.raw`((?<![a-z])${introduction})(?!\[\w)(?:"[^"\n]*"|'[^'\n]*'|\S+)`, 'gi');
}

/** The more specific go first, so that a card number is not taken for a phone number. */
const DETECTORS: readonly Detector[] = [
  {
    from: 'LOW',
    label: 'private key',
    pattern: /-----BEGIN [A-Z ]{0,20}PRIVATE KEY-----[^]*?(?:-----END [A-Z ]{1,32}-----|$)/g,
  },
  {
    from: 'LOW',
    label: 'token',
    // A pattern that needed the dots would search a long word again from each "eyJ" in it.
    pattern: /\beyJ[\w-]{8,}(?:\.[\w-]*){0,4}/g,
    confirm: (match) => match.split('.').length > 2,
  },
  { from: 'LOW', label: 'token', pattern: /(\b(?:Bearer|Basic) )(?=[\w.~+/-]*[\d=])[\w.~+/-]{16,}=*/g },
  {
    from: 'LOW',
    label: 'key',
    pattern: /\b(?:[spr]k[-_]|gh[pousr]_|github_pat_|glpat-|xox[abprs]-|AIza|npm_)[\w-]{12,}/g,
  },
  { from: 'LOW', label: 'key', pattern: /\b(?:AKIA|ASIA|LTAI)[A-Za-z\d]{12,}/g },
  { from: 'LOW', label: 'password', pattern: /(:\/\/[^\s:/@]{1,128}:)[^\s@]{1,256}(?=@)/g },
  { from: 'LOW', label: 'secret', pattern: namedSecret(String.raw`${ANY_SECRET}[\w-]{0,24}["']? {0,3}[:=] {0,3}`) },
  {
    from: 'LOW',
    label: 'secret',
    pattern: namedSecret(String.raw`${ANY_SECRET}(?: (?:for|to|of|at)(?: \S{1,30}){1,3}?)? is `),
  },
  { from: 'LOW', label: 'secret', pattern: namedSecret(String.raw`(?:${PASSWORD}) (?=\S{0,64}\d)`) },
  { from: 'LOW', label: 'secret', pattern: namedSecret('密码[是为:： ]{1,3}') },
  {
    from: 'MEDIUM',
    label: 'id number',
    pattern: /(?<![\w-])(?:\d{3}-\d{2}-\d{4}|\d{6}(?:19|20)\d{9}[\dX])(?![\w-])/gi,
  },
  {
    from: 'LOW',
    label: 'card number',
    pattern: /(?<!\d)(?:\d{13,19}|\d{4}(?:[ -]\d{4}){3}|\d{4}[ -]\d{6}[ -]\d{4,5})(?!\d)/g,
    confirm: passesLuhn,
  },
  { from: 'MEDIUM', label: 'bank account', pattern: /\b[A-Z]{2}\d{2}(?: ?[A-Z\d]{4}){3,7}(?: ?[A-Z\d]{1,3})?\b/g },
  { from: 'MEDIUM', label: 'email', pattern: /[\w.%+'-]{1,64}@(?:[\p{L}\d-]{1,63}\.){1,8}[a-z]{2,24}/giu },
  {
    from: 'MEDIUM',
    label: 'phone number',
    pattern: /(?<![\w.-])(?:\+\d[\d ().-]{6,18}\d|\(?\d{2,5}\)?[ .-]\d{3,4}[ .-]?\d{3,4}|\d{10,11})(?![\w-]|\.\d)/g,
    confirm: (match) => digitsOf(match).length >= 9,
  },
  { from: 'HIGH', label: 'link', pattern: /\bhttps?:\/\/\S+/gi },
  {
    from: 'HIGH',
    label: 'IP address',
    pattern: /\b(?:\d{1,3}\.){3}\d{1,3}\b|\b(?:[\da-f]{0,4}:){3,7}[\da-f]{1,4}\b/gi,
  },
  { from: 'HIGH', label: 'date', pattern: /\b(?:\d{4}-\d{2}-\d{2}|\d{1,2}[./]\d{1,2}[./]\d{4})\b/g },
  {
    from: 'HIGH',
    label: 'address',
    pattern:
      /\b\d{1,5}[a-z]? (?:\p{L}{1,24} ){1,3}(?:street|st|road|rd|avenue|ave|lane|ln|drive|boulevard|blvd|way)\b/giu,
  },
  { from: 'HIGH', label: 'number', pattern: /\d{6,}/g },
];

/**
 * Replaces what looks like a secret (`LOW`), also contact details and identity numbers (`MEDIUM`), and also links,
 * addresses, dates and long numbers (`HIGH`). It goes by patterns, so it does not find names.
 */
export function maskPrompt(prompt: string, level: MaskingLevel = 'MEDIUM'): string {
  const strength = LEVELS.indexOf(level);
  if (strength < 0) throw new TypeError(`the masking level must be one of ${LEVELS.join(', ')}`);
  return DETECTORS.filter(({ from }) => LEVELS.indexOf(from) <= strength).reduce(
    (text, { label, pattern, confirm = () => true }) =>
      text.replace(pattern, (match: string, kept: unknown) =>
        confirm(match) ? `${typeof kept === 'string' ? kept : ''}[${label}]` : match,
      ),
    prompt,
  );
}
