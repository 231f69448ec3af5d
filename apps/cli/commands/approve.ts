import type { Command } from 'commander';

export function addApprove(program: Command): void {
  void program;
}
