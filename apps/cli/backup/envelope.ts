import {
  createCipheriv,
  createDecipheriv,
  createHash,
  createHmac,
  hkdfSync,
  randomBytes,
  timingSafeEqual,
} from 'node:crypto';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { hashRaw } from '@node-rs/argon2';
import { EXIT, Failure } from '../operator/failure.js';

// docs/backup.md gives the layout. A change to anything here is a new FORMAT, and the old one must still be read.
export const FORMAT = 1;
const MAGIC = Buffer.from('OAA-BACKUP');
const SALT_BYTES = 16;
const TAG_BYTES = 16;
const HEADER_BYTES = MAGIC.length + 1 + SALT_BYTES + 2 * TAG_BYTES;
const LABEL_BYTES = 8;
/** Of a chunk, packed or not. A usual one is about 1 MB. */
const MAX_CHUNK_BYTES = 64 * 1024 * 1024;

/** Argon2id, as RFC 9106 §4 recommends where memory is limited. */
const ARGON2 = { memoryCost: 65_536, timeCost: 3, parallelism: 4, outputLen: 32 };

/** Gives the next `length` bytes, or fewer at the end of the file. */
export type Read = (length: number) => Promise<Buffer>;

const checksumOf = (bytes: Buffer): Buffer => createHash('sha256').update(bytes).digest().subarray(0, TAG_BYTES);

/** The keys of one file. Its salt is its own, so a chunk's number will do as a nonce, and no chunk fits another file. */
class Keys {
  private constructor(
    private readonly cipherKey: Buffer,
    private readonly macKey: Buffer,
  ) {}

  static async derive(passphrase: string, salt: Buffer): Promise<Keys> {
    const secret = await hashRaw(passphrase, { ...ARGON2, salt });
    const keys = Buffer.from(hkdfSync('sha256', secret, salt, 'open-agent-auth backup', 64));
    return new Keys(keys.subarray(0, 32), keys.subarray(32));
  }

  mac(bytes: Buffer): Buffer {
    return createHmac('sha256', this.macKey).update(bytes).digest().subarray(0, TAG_BYTES);
  }

  encrypt(number: number, plain: Buffer): Buffer {
    const cipher = createCipheriv('aes-256-gcm', this.cipherKey, nonceOf(number));
    return Buffer.concat([cipher.update(plain), cipher.final(), cipher.getAuthTag()]);
  }

  decrypt(number: number, sealed: Buffer): Buffer | undefined {
    const decipher = createDecipheriv('aes-256-gcm', this.cipherKey, nonceOf(number), { authTagLength: TAG_BYTES });
    decipher.setAuthTag(sealed.subarray(-TAG_BYTES));
    try {
      return Buffer.concat([decipher.update(sealed.subarray(0, -TAG_BYTES)), decipher.final()]);
    } catch {
      return undefined;
    }
  }
}

function nonceOf(number: number): Buffer {
  const nonce = Buffer.alloc(12);
  nonce.writeUInt32BE(number, 8);
  return nonce;
}

/** The bytes of a file that holds these values, one in each chunk. An empty chunk ends it. */
export async function* seal(values: AsyncIterable<object>, passphrase: string): AsyncGenerator<Buffer> {
  const salt = randomBytes(SALT_BYTES);
  const keys = await Keys.derive(passphrase, salt);
  const start = Buffer.concat([MAGIC, Buffer.of(FORMAT), salt]);
  const header = Buffer.concat([start, keys.mac(start)]);
  yield Buffer.concat([header, checksumOf(header)]);

  let number = 0;
  const chunk = (plain: Buffer): Buffer => {
    const sealed = keys.encrypt(++number, plain);
    const label = Buffer.alloc(LABEL_BYTES);
    label.writeUInt32BE(number);
    label.writeUInt32BE(sealed.length, 4);
    return Buffer.concat([label, keys.mac(label), sealed]);
  };
  for await (const value of values) {
    const json = Buffer.from(JSON.stringify(value));
    // What could not be restored must not pass for a backup.
    if (json.length > MAX_CHUNK_BYTES) throw tooLarge('the backup', number + 1);
    yield chunk(deflateRawSync(json, { level: 1 }));
  }
  yield chunk(Buffer.alloc(0));
}

/** Gives each value once it is known to be genuine and in its place. The file is whole only if this runs to its end. */
export async function* unseal(read: Read, passphrase: string, file: string): AsyncGenerator {
  const keys = await keysOf(await read(HEADER_BYTES), passphrase, file);
  for (let number = 1; ; number++) {
    const changed = (): Failure => new Failure(`${file} was changed or damaged in chunk ${number}`);
    const take = async (length: number): Promise<Buffer> => {
      const bytes = await read(length);
      if (bytes.length < length) throw new Failure(`${file} was cut short at chunk ${number}`);
      return bytes;
    };
    // The label has a MAC of its own, so that a changed length is neither believed nor taken for a cut.
    const label = await take(LABEL_BYTES);
    if (!timingSafeEqual(await take(TAG_BYTES), keys.mac(label))) throw changed();
    const found = label.readUInt32BE();
    if (found !== number) {
      throw new Failure(`${file} has chunks reordered or removed: chunk ${found} is where chunk ${number} belongs`);
    }
    const length = label.readUInt32BE(4);
    if (length > MAX_CHUNK_BYTES) throw tooLarge(file, number);
    const plain = keys.decrypt(number, await take(length));
    if (!plain) throw changed();
    if (plain.length === 0) break;
    yield JSON.parse(unpacked(plain, file, number));
  }
  if ((await read(1)).length > 0) throw new Failure(`${file} was changed: something follows its last chunk`);
}

function unpacked(plain: Buffer, file: string, number: number): string {
  try {
    return inflateRawSync(plain, { maxOutputLength: MAX_CHUNK_BYTES }).toString();
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE' ? tooLarge(file, number) : error;
  }
}

function tooLarge(file: string, number: number): Failure {
  return new Failure(`chunk ${number} of ${file} is larger than the limit of ${MAX_CHUNK_BYTES / 1024 / 1024} MiB`);
}

async function keysOf(header: Buffer, passphrase: string, file: string): Promise<Keys> {
  if (!header.subarray(0, MAGIC.length).equals(MAGIC)) throw new Failure(`${file} is not a backup made by oaa`);
  if (header.length < HEADER_BYTES) throw new Failure(`${file} was cut short in its header`);
  const format = header.readUInt8(MAGIC.length);
  if (format > FORMAT) {
    throw new Failure(`${file} has format ${format}, which needs a newer release; this one reads format ${FORMAT}`);
  }
  // The checksum needs no key, which is how damage is told from a wrong passphrase.
  if (!checksumOf(header.subarray(0, -TAG_BYTES)).equals(header.subarray(-TAG_BYTES))) {
    throw new Failure(`${file} was changed or damaged in its header`);
  }
  const start = header.subarray(0, -2 * TAG_BYTES);
  const keys = await Keys.derive(passphrase, start.subarray(-SALT_BYTES));
  if (!timingSafeEqual(keys.mac(start), header.subarray(start.length, -TAG_BYTES))) {
    throw new Failure(`that is not the passphrase of ${file}`, EXIT.notPermitted);
  }
  return keys;
}
