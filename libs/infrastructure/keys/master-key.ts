import {
  createCipheriv,
  createDecipheriv,
  createHmac,
  createSecretKey,
  hkdfSync,
  type KeyObject,
  randomBytes,
} from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Infrastructures } from '#config/schema/infrastructures';
import { StartupError } from '#config/startup-error';
import { readTextFile } from '#config/text-file';
import { LaterFormat } from '#protocol/format';
import { ensureDataDir } from '../database/data-dir.js';
import { createOnce } from './private-file.js';

const FORMAT = 1;
const SALT_BYTES = 16;
const TAG_BYTES = 16;

/** The one secret that is not in the database, and under which every secret in the database is encrypted. */
export class MasterKey {
  private readonly secret: KeyObject;
  private readonly macKey: Buffer;

  private constructor(secret: string) {
    this.secret = createSecretKey(secret, 'utf8');
    this.macKey = this.derive(Buffer.alloc(0), 'mac', 32);
  }

  /** The configured key, or else one that is made once and kept in the data directory. */
  static load({ keyManagement, dataDir }: Infrastructures): MasterKey {
    if (keyManagement.masterKey !== undefined) return new MasterKey(keyManagement.masterKey);
    ensureDataDir(dataDir);
    const path = join(dataDir, 'master.key');
    if (!existsSync(path)) createOnce(path, `${randomBytes(32).toString('base64url')}\n`);
    const secret = readTextFile(path).trim();
    if (secret.length < 32) throw new StartupError(`${path} must hold a key of at least 32 characters`);
    return new MasterKey(secret);
  }

  /** Encrypts a JSON value with AES-256-GCM. It opens only under the same `context`, so it cannot be moved. */
  seal(value: unknown, context: string): Buffer {
    const salt = randomBytes(SALT_BYTES);
    const cipher = createCipheriv('aes-256-gcm', ...this.keyAndNonce(salt)).setAAD(Buffer.from(context));
    const encrypted = Buffer.concat([cipher.update(JSON.stringify(value)), cipher.final()]);
    return Buffer.concat([Buffer.of(FORMAT), salt, cipher.getAuthTag(), encrypted]);
  }

  open(sealed: Buffer, context: string): unknown {
    if (sealed[0] !== FORMAT) throw new LaterFormat(sealed[0]);
    const start = 1 + SALT_BYTES + TAG_BYTES;
    const [key, nonce] = this.keyAndNonce(sealed.subarray(1, 1 + SALT_BYTES));
    const decipher = createDecipheriv('aes-256-gcm', key, nonce, { authTagLength: TAG_BYTES });
    decipher.setAAD(Buffer.from(context)).setAuthTag(sealed.subarray(1 + SALT_BYTES, start));
    return JSON.parse(Buffer.concat([decipher.update(sealed.subarray(start)), decipher.final()]).toString());
  }

  /** A value that only holders of the master key can work out from `message`. */
  mac(message: string): string {
    return createHmac('sha256', this.macKey).update(message).digest('base64url');
  }

  /** A key for each value, so that no count of values wears one key out. */
  private keyAndNonce(salt: Buffer): [Buffer, Buffer] {
    const bytes = this.derive(salt, 'seal', 44);
    return [bytes.subarray(0, 32), bytes.subarray(32)];
  }

  private derive(salt: Buffer, use: string, length: number): Buffer {
    return Buffer.from(hkdfSync('sha256', this.secret, salt, `open-agent-auth ${use}`, length));
  }
}
