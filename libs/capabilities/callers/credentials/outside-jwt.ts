import { compactVerify, decodeJwt, decodeProtectedHeader, type JWTPayload, type ProtectedHeaderParameters } from 'jose';
import { z } from 'zod';
import type { OutsideJwtSettings } from '#config/schema/capabilities/caller-credentials';
import { type KeySource, numericDate, SIGNING_ALGORITHMS, TokenError } from '#protocol/jwt';
import { parse } from '#protocol/problem';
import { label } from '#protocol/text';
import { epochSeconds } from '#protocol/time';
import type { Principal } from '../caller-methods.js';
import { fixedKey } from './fixed-key.js';
import { publishedKeys } from './published-keys.js';
import { otherPurposeOf } from './token-purpose.js';

const registered = z.object({
  exp: numericDate,
  iat: numericDate.optional(),
  nbf: numericDate.optional(),
  aud: z.union([z.string(), z.array(z.string())]).optional(),
});

/** Some issuers number their users. */
const subject = z.union([label(255).min(1), z.int().transform(String)]);

interface Decoded {
  readonly header: ProtectedHeaderParameters;
  readonly claims: JWTPayload;
}

/** Checks the JWTs of one issuer that is not a role of ours. */
export class OutsideJwt {
  private readonly keys: KeySource;
  private readonly algorithms: readonly string[];

  /**
   * @param where the place of the settings, for a StartupError about the key
   * @param userIdps the issuers whose ID tokens agents hold
   */
  constructor(
    where: string,
    private readonly settings: OutsideJwtSettings,
    private readonly userIdps: readonly string[] = [],
  ) {
    const fixed = fixedKey(where, settings);
    this.keys = fixed ? () => Promise.resolve([fixed.key]) : publishedKeys(settings.issuer ?? '', settings.jwksUrl);
    this.algorithms = fixed?.algorithms ?? (settings.algorithms.length > 0 ? settings.algorithms : SIGNING_ALGORITHMS);
  }

  /** Whether this is the one to judge the token: it names this issuer or, where none is set, is signed with this key. */
  async recognises(token: string): Promise<boolean> {
    const decoded = decode(token);
    if (!decoded) return false;
    const { issuer } = this.settings;
    return issuer === undefined ? this.isSigned(token, decoded.header) : decoded.claims.iss === issuer;
  }

  /**
   * All that needs no key comes first, so that only a token which is otherwise sound can meet an outage.
   *
   * @param takesIdTokens but never those of `userIdps`
   * @throws TokenError, or a Problem with 503, which is KeySourceUnreachable in an outage
   */
  async verify(token: string, takesIdTokens = false): Promise<Principal & { expiresAt: number }> {
    const decoded = decode(token);
    if (!decoded) throw new TokenError('malformed', 'the token is not a signed JWT');
    const { header, claims } = decoded;
    const { issuer } = this.settings;
    if (issuer !== undefined && claims.iss !== issuer)
      throw new TokenError('untrusted_issuer', 'the token is not from a trusted issuer');
    const purpose = otherPurposeOf(header, claims, this.userIdps, takesIdTokens);
    if (purpose) throw new TokenError('wrong_type', `the token ${purpose}`);
    if (!this.algorithms.includes(header.alg ?? ''))
      throw new TokenError('bad_signature', 'the algorithm of the token is not accepted');
    const holder = this.holderIn(claims);
    if (!(await this.isSigned(token, header)))
      throw new TokenError('bad_signature', 'the signature of the token does not verify');
    return holder;
  }

  private holderIn(claims: JWTPayload): Principal & { expiresAt: number } {
    const { audiences, clockSkewSeconds: skew, requiredClaims, subjectClaim } = this.settings;
    const bad = (detail: string): Error => new TokenError('malformed', `the token has a bad claim: ${detail}`);
    const { exp, iat = 0, nbf = 0, aud } = parse(registered, claims, bad);
    const now = epochSeconds();
    if (exp + skew <= now) throw new TokenError('expired', 'the token has expired');
    if (Math.max(iat, nbf) > now + skew) throw new TokenError('not_yet_valid', 'the token is not valid yet');
    // RFC 7519 §4.1.3: a token that names an audience is for nobody else.
    const isForUs = aud === undefined ? audiences.length === 0 : [aud].flat().some((one) => audiences.includes(one));
    if (!isForUs) throw bad('aud: does not name this audience');

    const claim = (name: string): unknown => (Object.hasOwn(claims, name) ? claims[name] : undefined);
    for (const required of requiredClaims) {
      const [name = '', wanted] = required.split(/=(.*)/s);
      const value = claim(name);
      if (value === undefined || value === null) throw bad(`${name}: is required`);
      if (wanted !== undefined && ![value].flat().some((one) => textOf(one) === wanted))
        throw bad(`${name}: does not have the required value`);
    }
    const id = subject.safeParse(claim(subjectClaim)).data;
    if (id === undefined) throw bad(`${subjectClaim}: must be one line of 1 to 255 bytes`);
    return { id, claims, expiresAt: exp };
  }

  private async isSigned(token: string, header: ProtectedHeaderParameters): Promise<boolean> {
    const options = { algorithms: [...this.algorithms] };
    const verifiesUnder = async (keys: Awaited<ReturnType<KeySource>>): Promise<boolean> => {
      for (const key of keys) if (await compactVerify(token, key, options).catch(() => undefined)) return true;
      return false;
    };
    const known = await this.keys(header);
    if (await verifiesUnder(known)) return true;
    const again = known.length > 0 ? await this.keys(header, true) : [];
    return verifiesUnder(again.filter((key) => !known.includes(key)));
  }
}

const textOf = (value: unknown): string => (typeof value === 'string' ? value : JSON.stringify(value));

function decode(token: string): Decoded | undefined {
  // Base64 has spare bits, so several spellings decode to one signature. Only the canonical one is the token.
  const signature = token.slice(token.lastIndexOf('.') + 1);
  if (!signature || Buffer.from(signature, 'base64url').toString('base64url') !== signature) return undefined;
  try {
    return { header: decodeProtectedHeader(token), claims: decodeJwt(token) };
  } catch {
    return undefined;
  }
}
