import type { Command } from 'commander';

export function addSession(program: Command): void {
  void program;
}
