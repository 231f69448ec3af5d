import { Injectable } from '@nestjs/common';
import type { User } from 'open-agent-auth';
import { DataSource, LessThanOrEqual, type Repository } from 'typeorm';
import { ChatEntry, ChatRun, type Entry } from './storage.js';

const ENTRIES_SHOWN = 60;

/** One conversation for each user. */
@Injectable()
export class Chats {
  private readonly rows: Repository<ChatEntry>;
  private readonly runs: Repository<ChatRun>;

  constructor(database: DataSource) {
    this.rows = database.getRepository(ChatEntry);
    this.runs = database.getRepository(ChatRun);
  }

  async history(user: User): Promise<Entry[]> {
    const latest = await this.rows.find({ where: { userId: user.id }, order: { id: 'DESC' }, take: ENTRIES_SHOWN });
    return latest.reverse().map(({ entry }) => entry as Entry);
  }

  async add(user: User, entry: Entry): Promise<void> {
    await this.rows.insert({ userId: user.id, entry });
  }

  /** Each run has an entry, so keeping as many runs as entries are shown keeps all that the page links to. */
  async saveRun({ id: userId }: User, trace: string, lines: string): Promise<void> {
    const { affected } = await this.runs.update({ userId, trace }, { lines });
    if (affected) return;
    await this.runs.insert({ userId, trace, lines });
    const [surplus] = await this.runs.find({ where: { userId }, order: { id: 'DESC' }, skip: ENTRIES_SHOWN, take: 1 });
    if (surplus) await this.runs.delete({ userId, id: LessThanOrEqual(surplus.id) });
  }

  async auditFile(user: User, trace: string): Promise<string | undefined> {
    return (await this.runs.findOneBy({ userId: user.id, trace }))?.lines;
  }

  async clear(user: User): Promise<void> {
    await this.rows.delete({ userId: user.id });
    await this.runs.delete({ userId: user.id });
  }
}
