import { createRequire } from 'node:module';
import type { Command } from 'commander';
import { print } from '../output.js';

/** `h2 version`, and `h2 --version`. */
export function version(program: Command): void {
  const { version } = createRequire(import.meta.url)('comlib/package.json') as { version: string };
  program.version(`comlib ${version}`, '-V, --version', 'print the version');
  program
    .command('version')
    .description('print the version')
    .action(() => print(`comlib ${version}`));
}
