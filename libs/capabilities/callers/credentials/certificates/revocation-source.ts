import { isUrl } from '#config/schema/capabilities/caller-credentials';
import { StartupError } from '#config/startup-error';
import { isDer, pemBlocks, readDer } from '#infrastructure/edge/certificate-files';
import { risingNow } from '#protocol/clocks';
import { hash } from '#protocol/hash';
import { fetchFromSource } from '../source-fetch.js';
import { RevocationList } from './revocation-list.js';

const LABEL = 'X509 CRL';
const RETRY_MS = 5000;

/** A configured file or URL. It is read again by the clock alone, so no caller can make it be asked more often. */
export class RevocationSource {
  lists: readonly RevocationList[] = [];
  /** Set while the latest reading is one that failed. */
  failure?: Error;
  private digest = '';
  private dueAt = 0;
  private reading?: Promise<void>;

  /** A file has to be sound at the start. */
  constructor(
    readonly setting: string,
    private readonly location: string,
    private readonly refreshMs: number,
  ) {
    try {
      if (!isUrl(location)) this.take(readDer(location, LABEL));
    } catch (error) {
      throw new StartupError(`${setting}: ${(error as Error).message}`);
    }
  }

  async refresh(onFailure: (error: Error) => void): Promise<void> {
    if (risingNow() < this.dueAt) return;
    this.reading ??= this.read()
      .then((ders) => this.take(ders))
      .catch((error: unknown) => {
        if (this.failure?.message !== (error as Error).message) onFailure(error as Error);
        this.failure = error as Error;
        this.dueAt = risingNow() + Math.min(RETRY_MS, this.refreshMs);
      })
      .finally(() => (this.reading = undefined));
    // Once the source is known to be down, calls no longer wait to find that out again.
    const canDoWithout = this.lists.length > 0 && this.lists.every(({ nextUpdate }) => Date.now() < nextUpdate);
    if (!this.failure || !canDoWithout) await this.reading;
  }

  private async read(): Promise<Buffer[]> {
    if (!isUrl(this.location)) return readDer(this.location, LABEL);
    const response = await fetchFromSource(this.location, 'application/pkix-crl, */*');
    if (response.status !== 200) throw new Error(`the answer has the status ${response.status}`);
    const bytes = Buffer.from(await response.arrayBuffer());
    return isDer(bytes) ? [bytes] : pemBlocks(bytes.toString(), LABEL);
  }

  private take(ders: readonly Buffer[]): void {
    if (ders.length === 0) throw new Error('holds no revocation list in PEM or DER');
    const digest = hash(Buffer.concat(ders));
    if (digest !== this.digest) this.lists = ders.map((der) => RevocationList.parse(der));
    this.digest = digest;
    this.failure = undefined;
    const now = Date.now();
    const left = this.lists.map(({ nextUpdate }) => (nextUpdate > now ? nextUpdate - now : RETRY_MS));
    this.dueAt = risingNow() + Math.min(this.refreshMs, ...left);
  }
}
