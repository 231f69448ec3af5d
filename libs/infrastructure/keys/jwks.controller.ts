import { Controller, Get, Header, Query, Res } from '@nestjs/common';
import type { Response } from 'express';
import type { JSONWebKeySet } from 'jose';
import { Role } from '#config/role';
import { Access } from '../http/access.js';
import { At } from '../http/endpoints.js';
import { RoleKeys } from './role-keys.js';

/** Every peer fetches the document, so it must not grow with each rotation. */
const RETIRED_SHOWN = 20;

export function jwksPathOf({ infrastructures }: Role): string {
  const { path, endpoint = path } = infrastructures.jwks.provider;
  return endpoint;
}

@Controller()
export class JwksController {
  constructor(
    private readonly role: Role,
    private readonly keys: RoleKeys,
  ) {}

  @Get()
  @At((role) => (role.infrastructures.jwks.provider.enabled ? jwksPathOf(role) : []))
  @Access('anyone')
  @Header('Access-Control-Allow-Origin', '*')
  jwks(@Query('retired') wanted: unknown, @Res({ passthrough: true }) response: Response): JSONWebKeySet {
    const { cacheHeadersEnabled, cacheDurationSeconds } = this.role.infrastructures.jwks.provider;
    if (cacheHeadersEnabled) response.set('Cache-Control', `public, max-age=${cacheDurationSeconds}`);
    else response.removeHeader('Cache-Control');
    // RFC 7517 §5: whoever checks tokens ignores the further member.
    const retired = this.keys.retiredJwks.slice(0, wanted === 'all' ? undefined : RETIRED_SHOWN);
    return { ...this.keys.jwks, ...(retired.length > 0 && { retired_keys: retired }) };
  }
}
