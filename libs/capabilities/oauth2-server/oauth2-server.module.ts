import { type DynamicModule, Module } from '@nestjs/common';
import { capability } from '../capability.js';
import { ClientActions } from './client-actions.js';
import { ClientList } from './client-list.js';
import { Clients } from './clients.js';
import { OAuth2Server } from './oauth2-server.js';
import { StoredClients } from './stored-clients.js';

@Module({})
export class OAuth2ServerModule {
  static forRole(): DynamicModule {
    return capability(OAuth2ServerModule, {
      providers: [StoredClients, ClientList, ClientActions],
      shares: [OAuth2Server, Clients],
    });
  }
}
