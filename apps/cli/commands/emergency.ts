import type { Command } from 'commander';

export function addEmergency(program: Command): void {
  void program;
}
