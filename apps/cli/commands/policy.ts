import type { Command } from 'commander';

export function addPolicy(program: Command): void {
  void program;
}
