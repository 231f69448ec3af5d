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

/** Loads the parts whose settings have an entry, and all of them where the settings are not known until the app starts. */
export async function partsInUse(
  kinds: readonly (readonly [entries: object | undefined, load: () => Promise<Parts>])[],
): Promise<Required<Pick<Parts, 'controllers' | 'providers'>>> {
  const used = kinds.filter(([entries]) => entries === undefined || Object.keys(entries).length > 0);
  const parts = await Promise.all(used.map(([, load]) => load()));
  return {
    controllers: [...new Set(parts.flatMap(({ controllers = [] }) => controllers))],
    providers: [...new Set(parts.flatMap(({ providers = [] }) => providers))],
  };
}
