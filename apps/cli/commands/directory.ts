import type { Command } from 'commander';

export function addDirectory(program: Command): void {
  void program;
}
