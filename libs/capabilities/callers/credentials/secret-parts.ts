import { Injectable } from '@nestjs/common';
import { Role } from '#config/role';
import type { Parts } from '../../capability.js';
import { CallerMethods } from '../caller-methods.js';
import { ApiKeyMethod } from './api-key-method.js';
import { BasicMethod } from './basic-method.js';

@Injectable()
class SecretCallers {
  constructor({ capabilities: { callers } }: Role, methods: CallerMethods) {
    for (const [name, settings] of Object.entries(callers.apiKey)) methods.add(name, new ApiKeyMethod(settings));
    for (const [name, settings] of Object.entries(callers.basic)) methods.add(name, new BasicMethod(settings));
  }
}

export const SECRETS: Parts = { providers: [SecretCallers] };
