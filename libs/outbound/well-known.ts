/** RFC 8414 §3.1 and RFC 9728 §3.1: the well-known part goes between the host and the identifier's path. */
export function wellKnownUrl(identifier: string, name: string): string {
  const { origin, pathname } = new URL(identifier);
  return `${origin}/.well-known/${name}${pathname.replace(/\/$/, '')}`;
}
