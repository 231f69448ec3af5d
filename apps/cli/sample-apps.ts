import { ChatModule } from '../sample-agent/chat.module.js';
import { chatStorage } from '../sample-agent/storage.js';
import { ShopModule } from '../sample-shop/shop.module.js';
import { shopStorage } from '../sample-shop/storage.js';
import type { RoleApps } from './running.js';

export function sampleApps(
  agentSettings: Parameters<typeof ChatModule.register>[0],
  { hasShop }: { hasShop: boolean },
): RoleApps {
  return {
    agent: { module: ChatModule.register(agentSettings), storage: chatStorage },
    ...(hasShop && { 'resource-server': { module: ShopModule, storage: shopStorage } }),
  };
}
