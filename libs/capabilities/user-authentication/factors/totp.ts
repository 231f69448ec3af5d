export async function newTotpKey(): Promise<string> {
  const { Secret } = await import('otpauth');
  return new Secret({ size: 20 }).base32;
}

/** RFC 6238 as every app knows it: SHA-1, six digits, 30 seconds. Gives the time step, which may be one off (§5.2). */
export async function timeStepOf(key: string, code: string): Promise<number | undefined> {
  const token = code.replace(/\s/g, '');
  if (!/^\d{6}$/.test(token)) return undefined;
  const { TOTP } = await import('otpauth');
  const totp = new TOTP({ secret: key });
  const timestamp = Date.now();
  const delta = totp.validate({ token, timestamp, window: 1 });
  return delta === null ? undefined : totp.counter({ timestamp }) + delta;
}

/** What an app scans, as a link and as the side and path of an SVG drawing. */
export async function totpInvitation(key: string, site: string, user: string): Promise<object> {
  const [{ TOTP }, { encode }] = await Promise.all([import('otpauth'), import('uqr')]);
  // Apps split the label at a colon, and a long one would make the code too fine to scan.
  const short = (text: string): string => Array.from(text.toWellFormed().replaceAll(':', ' ')).slice(0, 64).join('');
  const uri = new TOTP({ secret: key, issuer: short(site), label: short(user) }).toString();
  const { size, data } = encode(uri, { border: 4 });
  const path = data.flatMap((row, y) => row.map((isDark, x) => (isDark ? `M${x} ${y}h1v1h-1z` : ''))).join('');
  return { uri, size, path };
}
