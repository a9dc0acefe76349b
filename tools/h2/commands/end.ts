import type { Command } from 'commander';
import { findDomain } from '../domain.js';
import { print } from '../output.js';

/** `h2 end`. */
export function end(program: Command): void {
  program
    .command('end')
    .description('remove every device, in use or not, and the domain itself')
    .action((_options: unknown, command: Command) => {
      findDomain(command)?.destroy();
      print('Removing comlib devices: OK');
    });
}
