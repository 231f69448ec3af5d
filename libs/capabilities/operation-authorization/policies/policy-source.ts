import { z } from 'zod';
import { type Source, sourceIn, type Written } from '#policy/language';
import { invalidRequest } from '#protocol/problem';
import type { StoredPolicy } from '../storage.js';

export const sourceMembers = {
  rego: z.string().optional(),
  cedar: z.string().optional().describe('In place of `rego`. It cannot be a template.'),
};

/** @param otherwise stands if a request has no text; without it, one is required */
export function givenSource(given: Written, otherwise?: Source): Source {
  if (given.rego !== undefined && given.cedar !== undefined)
    throw invalidRequest('give either rego or cedar, not both');
  if ((given.rego ?? given.cedar) !== undefined) return sourceIn(given);
  if (!otherwise) throw invalidRequest('rego: is required, unless cedar is given');
  return otherwise;
}

export function storedSource({ language, source }: StoredPolicy): Source {
  return { language: language ?? 'rego', text: source };
}
