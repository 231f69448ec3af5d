const LOOPBACK_WITH_PORT = /^(http:\/\/(?:localhost|127\.0\.0\.1|\[::1\]))(?::\d{1,5})?(?=[/?]|$)/;
/** RFC 3986 §6.2.3 makes it the same as `/`, and URL libraries write one for the other. */
const EMPTY_PATH = /^https?:\/\/[^/?#]+(?=\?|$)/;

/** An exact match, except that a loopback URI may have any port (RFC 8252 §7.3). */
export function redirectUriAllowed(uri: string, registered: readonly string[]): boolean {
  const withoutPort = (candidate: string): string =>
    candidate.replace(LOOPBACK_WITH_PORT, '$1').replace(EMPTY_PATH, '$&/');
  return URL.canParse(uri) && registered.some((candidate) => withoutPort(candidate) === withoutPort(uri));
}

export function isLoopbackUri(uri: string): boolean {
  return LOOPBACK_WITH_PORT.test(uri);
}
