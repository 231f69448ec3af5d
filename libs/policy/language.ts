export type Language = 'rego' | 'cedar';

/** A policy's text as the management API carries it: in the member that is named for its language. */
export type Written = Partial<Readonly<Record<Language, string>>>;

export interface Source {
  readonly language: Language;
  readonly text: string;
}

export function languageOf(file: string): Language {
  return /\.cedar$/i.test(file) ? 'cedar' : 'rego';
}

export function sourceIn({ rego = '', cedar }: Written): Source {
  return cedar === undefined ? { language: 'rego', text: rego } : { language: 'cedar', text: cedar };
}

export function written({ language, text }: Source): Written {
  return { [language]: text };
}
