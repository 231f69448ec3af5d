import { Inject, Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import { Hosting } from '#infrastructure/http/hosting';
import { LOG, type Log } from '#infrastructure/monitoring/log';
import type { Parts } from '../../capability.js';
import { CallerMethods } from '../caller-methods.js';
import { CertificateMethod } from './certificates/certificate-method.js';

@Injectable()
class CertificateCallers {
  constructor(role: Role, hosting: Hosting, @Inject(LOG) log: Log, methods: CallerMethods) {
    for (const [name, settings] of Object.entries(role.capabilities.callers.mtls))
      methods.add(name, new CertificateMethod(`callers.mtls.${name}`, settings, { role, hosting, log }));
  }
}

export const CERTIFICATES: Parts = { providers: [CertificateCallers] };
