import type { Command } from 'commander';

export function addMcp(program: Command): void {
  void program;
}
