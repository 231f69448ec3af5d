import { decodeJwt } from 'jose';
import { errors, type KoaContextWithOIDC, type Provider } from 'oidc-provider';
import { isMapping } from '#config/names';
import { isCanonical } from '#protocol/compact-jws';

type Context = KoaContextWithOIDC['oidc'] & { readonly ctx: KoaContextWithOIDC };

const RESPELLED = 'the signature is not in canonical base64url';

/**
 * Checks the form of a request's JWTs before the provider reads them. It has no hook that comes early enough, but it
 * always finds the client first.
 */
export function checkSignedParameters({ OIDCContext: { prototype } }: Provider): void {
  const { entity } = prototype as { entity: (this: Context, key: string, value: unknown) => void };
  prototype.entity = function (this: Context, key, value): void {
    entity.call(this, key, value);
    if (key !== 'Client') return;
    const { request, client_assertion: assertion } = this.body ?? this.params ?? {};
    if (isRespelled(assertion)) throw new errors.InvalidClientAuth(RESPELLED);
    if (isRespelled(request)) throw new errors.InvalidRequestObject(RESPELLED);
    if (isRespelled(this.ctx.get('dpop'))) throw new errors.InvalidDpopProof(RESPELLED);
    // The provider turns claims into text, and answers 500 if that throws.
    if (claimsIn(request).some(hidesToString))
      throw new errors.InvalidRequestObject('a claim must have no member called toString');
  };
}

/** The provider's decoder passes over padding, spaces and spare bits, so one signature would have many spellings. */
function isRespelled(token: unknown): boolean {
  return typeof token === 'string' && token.includes('.') && !isCanonical(token.slice(token.lastIndexOf('.') + 1));
}

function claimsIn(request: unknown): unknown[] {
  if (typeof request !== 'string' || request === '') return [];
  try {
    return Object.values(decodeJwt(request)).flat(Infinity);
  } catch {
    throw new errors.InvalidRequestObject('could not parse Request Object');
  }
}

function hidesToString(claim: unknown): boolean {
  return isMapping(claim) && Object.hasOwn(claim, 'toString');
}
