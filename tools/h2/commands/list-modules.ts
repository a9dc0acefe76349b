import type { Command } from 'commander';
import { EXPLANATIONS } from '../error-codes.js';
import { print } from '../output.js';
import { table } from '../table.js';

/** `h2 listModules`. */
export function listModules(program: Command): void {
  program
    .command('listModules')
    .description('list the error codes')
    .action(() => {
      const rows = Object.entries(EXPLANATIONS).map(([code, [meaning]]) => [code, meaning]);
      print(...table([{ title: 'CODE' }, { title: 'MEANING' }], rows));
    });
}
