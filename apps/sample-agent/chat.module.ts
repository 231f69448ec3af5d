import { type DynamicModule, Module } from '@nestjs/common';
import { Assistant, RUN_POLICY } from './assistant.js';
import { ACCOUNT_PAGE, ChatController } from './chat.controller.js';
import { Chats } from './chats.js';
import { KeywordModel } from './models/keyword-model.js';
import { Model } from './models/model.js';
import { OpenAiModel } from './models/openai-model.js';
import type { Settings } from './settings.js';
import { Tools } from './tools.js';

@Module({ controllers: [ChatController], providers: [Assistant, Chats] })
export class ChatModule {
  static register(settings: Settings): DynamicModule {
    const { url, name, 'api-key': apiKey } = settings.model;
    const model = url && name ? new OpenAiModel(url, name, apiKey) : new KeywordModel(settings['mock-model']);
    const providers = [
      { provide: Model, useValue: model },
      { provide: Tools, useValue: new Tools(settings.resource) },
      { provide: RUN_POLICY, useValue: settings.policy },
      { provide: ACCOUNT_PAGE, useValue: settings['account-page'] },
    ];
    return { module: ChatModule, providers };
  }
}
