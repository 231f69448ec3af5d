import type { Command } from 'commander';

export function addGrant(program: Command): void {
  void program;
}
