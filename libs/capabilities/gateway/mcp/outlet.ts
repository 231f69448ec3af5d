import type { ServerResponse } from 'node:http';
import { asEvent, type Message } from './message.js';

/** A process cannot be paused for one slow reader, so that reader is cut off instead. */
const MAX_UNSENT_BYTES = 32 * 1024 * 1024;

/** The HTTP answer to one request: plain JSON, or an event stream once more than the reply has to be sent. */
export class Outlet {
  constructor(readonly response: ServerResponse) {}

  get isOpen(): boolean {
    return !this.response.closed && !this.response.writableEnded;
  }

  stream(): void {
    if (!this.response.headersSent)
      this.response.writeHead(200, { 'Content-Type': 'text/event-stream' }).flushHeaders();
  }

  send(message: Message): void {
    if (!this.isOpen) return;
    this.stream();
    if (this.response.writableLength > MAX_UNSENT_BYTES) this.response.destroy();
    else this.response.write(asEvent(message));
  }

  end(reply?: Message, status = 200): void {
    if (!this.isOpen) return;
    if (reply && !this.response.headersSent) {
      this.response.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(reply));
      return;
    }
    this.stream();
    this.response.end(reply && asEvent(reply));
  }
}
