import type { DynamicModule, Provider, Type } from '@nestjs/common';
import { ownCopy } from '#infrastructure/http/endpoints';

export interface Parts {
  readonly controllers?: readonly Type<object>[];
  readonly providers?: readonly Provider[];
  /** What the role's other capabilities, and its app, may inject. These are provided too. */
  readonly shares?: readonly Provider[];
}

/** A capability's module for one role. Capabilities do not import each other: the role says which are present. */
export function capability(module: Type, { controllers = [], providers = [], shares = [] }: Parts): DynamicModule {
  return {
    module,
    global: true,
    controllers: controllers.map(ownCopy),
    providers: [...providers, ...shares],
    exports: [...shares],
  };
}
