import type { Command } from 'commander';
import { wholeNumber, withApi } from './options.js';

/** For a command that lists. Its options are then `ListOptions`. */
export function withPaging(command: Command): Command {
  return withApi(command)
    .option('--limit <count>', 'how many to show', wholeNumber(1, 500), 100)
    .option('--after <next>', 'go on from where the last page ended')
    .option('--all', 'show every page');
}
