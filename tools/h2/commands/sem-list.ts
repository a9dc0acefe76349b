import type { Command } from 'commander';
import { byName, inspectEach } from '../devices.js';
import { findDomain } from '../domain.js';
import { print } from '../output.js';
import { type Column, table } from '../table.js';

const COLUMNS: Column[] = [
  { title: 'ID', align: 'right' },
  { title: 'TYPE' },
  { title: 'VALUE', align: 'right' },
  { title: 'WAITING', align: 'right' },
  { title: 'NAME' },
];

/** `h2 h2semList`. */
export function semList(program: Command): void {
  program
    .command('h2semList')
    .description('list the semaphores and mutexes')
    .action((_options: unknown, command: Command) => {
      const domain = findDomain(command);
      const listed = (domain?.list() ?? []).filter(({ kind }) => kind === 'semaphore' || kind === 'mutex');
      const rows = (domain ? inspectEach(domain, byName(listed)) : []).map(({ id, kind, name, stats }) => {
        const value = kind === 'semaphore' ? String(stats.value) : stats.held ? 'held' : 'free';
        return [String(id), kind, value, String(stats.waiters), name];
      });
      print(table(COLUMNS, rows).join('\n'));
    });
}
