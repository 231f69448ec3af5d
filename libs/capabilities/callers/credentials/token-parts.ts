import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import type { Parts } from '../../capability.js';
import { CallerMethods } from '../caller-methods.js';
import { BearerMethod } from './bearer-method.js';
import { OutsideJwt } from './outside-jwt.js';

@Injectable()
class TokenCallers {
  constructor({ capabilities: { callers }, peers }: Role, methods: CallerMethods) {
    const userIdps = peers.filter(({ type }) => type.endsWith('user-idp')).map(({ issuer }) => issuer);
    for (const [name, settings] of Object.entries(callers.jwt))
      methods.add(name, new BearerMethod('jwt', new OutsideJwt(`callers.jwt.${name}`, settings, userIdps)));
    for (const [name, settings] of Object.entries(callers.oidc)) {
      const issuer = new OutsideJwt(`callers.oidc.${name}`, settings, userIdps);
      methods.add(name, new BearerMethod('oidc', issuer, settings.requiredScopes));
    }
  }
}

export const TOKENS: Parts = { providers: [TokenCallers] };
