import { Injectable } from '@nestjs/common';
import type { Adapter, ClientMetadata, Provider } from 'oidc-provider';
import { IsNull } from 'typeorm';
import { Role } from '#config/role';
import { Database } from '#infrastructure/database/database';
import { MasterKey } from '#infrastructure/keys/master-key';
import { newId, Secrets } from '../admin/registered.js';
import { ClientRow } from './storage.js';

/** Lets the provider find and authenticate the clients that operators made. */
@Injectable()
export class StoredClients {
  /** The provider wants a client's secret in the clear. It gets this, which nobody is given and nothing is compared with. */
  private readonly standIn: string;

  constructor(
    private readonly role: Role,
    private readonly database: Database,
    private readonly masterKey: MasterKey,
  ) {
    this.standIn = masterKey.mac(`no client's secret ${role.name}`);
  }

  secretsOf(id: string): Secrets {
    return new Secrets(this.masterKey, `client ${this.role.name} ${id}`);
  }

  metadataOf({ metadata, secret }: ClientRow): ClientMetadata {
    return { ...metadata, ...(secret && { client_secret: this.standIn }) };
  }

  /** Makes the provider's storage of clients fall back on these. */
  behind(registered: Adapter): Adapter {
    const find = registered.find.bind(registered);
    registered.find = async (id) => {
      const found = await find(id);
      if (found) return found;
      const row = await this.find(id);
      return row ? this.metadataOf(row) : undefined;
    };
    return registered;
  }

  checkSecretsFor({ Client }: Provider): void {
    const { standIn } = this;
    const accepts = async (id: string, secret: string): Promise<boolean> => {
      const kept = (await this.find(id))?.secret;
      return kept ? this.secretsOf(id).accepts(kept, secret) : false;
    };
    const prototype = Client.prototype as { compareClientSecret: (actual: string) => boolean | Promise<boolean> };
    const compare = prototype.compareClientSecret;
    prototype.compareClientSecret = function (this: InstanceType<typeof Client>, actual) {
      return this.clientSecret === standIn ? accepts(this.clientId, actual) : compare.call(this, actual);
    };
  }

  async find(id: string): Promise<ClientRow | null> {
    if (!newId.safeParse(id).success) return null;
    return this.database.manager.findOneBy(ClientRow, { role: this.role.name, id, deletedAt: IsNull() });
  }
}
