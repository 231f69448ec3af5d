/** The member of that name, or else what its dots lead to: claims such as `https://example.com/roles` have dots too. */
export function valueAt(json: unknown, path: string): unknown {
  const member = (parent: unknown, name: string): unknown =>
    typeof parent === 'object' && parent !== null && Object.hasOwn(parent, name)
      ? (parent as Record<string, unknown>)[name]
      : undefined;
  return member(json, path) ?? path.split('.').reduce(member, json);
}
