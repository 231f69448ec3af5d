import type { Request } from 'express';
import type { CertificateSettings } from '#config/schema/capabilities/caller-credentials';
import { unauthenticated } from '#infrastructure/http/access';
import { Problem } from '#protocol/problem';
import { CertificateMethod, type Surroundings } from '../callers/credentials/certificates/certificate-method.js';
import type { Operator } from './operator.js';
import type { Operators } from './operators/operators.js';

/** The holder of a client certificate is the operator `cert:<name>`, and never a person. */
export class OperatorCertificates {
  private readonly method: CertificateMethod;

  constructor(
    settings: CertificateSettings,
    surroundings: Surroundings,
    private readonly operators: Operators,
  ) {
    this.method = new CertificateMethod('admin.client-certificates', settings, surroundings);
  }

  async identify(request: Request): Promise<Operator | undefined> {
    const holder = await this.method.identify(request).catch((error: unknown) => {
      throw error instanceof Problem && error.status === 401 ? unauthenticated('Bearer', error.message) : error;
    });
    if (!holder) return undefined;
    // A browser shows its certificate whichever page made the request. No page of ours calls these routes.
    const { origin, 'sec-fetch-site': site = 'none' } = request.headers;
    if (origin !== undefined || site !== 'none')
      throw new Problem(403, 'csrf', 'a client certificate does not count for a request that a web page made');
    const operator = await this.operators.withRoles({ operatorId: `cert:${holder.id}`, isPerson: false, groups: [] });
    return { ...operator, certificate: holder.claims.fingerprint };
  }
}
