// Preloaded with --import. Writes a line to the file at WATCH_FILE for each ES module loaded and each port dialled.
import { appendFileSync } from 'node:fs';
import { register } from 'node:module';
import { Socket } from 'node:net';
import process from 'node:process';
import { isMainThread } from 'node:worker_threads';

const note = (line) => appendFileSync(process.env.WATCH_FILE, `${line}\n`);

export function load(url, context, next) {
  note(url);
  return next(url, context);
}

if (isMainThread) {
  register(import.meta.url);
  const { connect } = Socket.prototype;
  Socket.prototype.connect = function (...target) {
    this.once('connectionAttempt', (_address, port) => note(`port ${port}`));
    return connect.apply(this, target);
  };
}
