import type { Command } from 'commander';
import { positiveInteger, positiveNumber } from '../arguments.js';
import { byName, inspectEach } from '../devices.js';
import { findDomain } from '../domain.js';
import { interruption } from '../interrupt.js';
import { drained, print } from '../output.js';
import { every } from '../pace.js';
import { type Column, table } from '../table.js';

const COUNTERS = { ReadOps: 'reads', WriteOps: 'writes', ReadBytes: 'bytesRead', WriteBytes: 'bytesWritten' };
const COLUMNS: Column[] = [
  { title: 'NAME' },
  ...Object.keys(COUNTERS).map((title): Column => ({ title, align: 'right' })),
];

/** `h2 posterStats`. */
export function posterStats(program: Command): void {
  program
    .command('posterStats')
    .description("print each poster's reads and writes: the totals, then those of each interval")
    .argument('[interval]', 'seconds between tables', positiveNumber, 10)
    .option('-n, --count <count>', 'stop after this many tables', positiveInteger)
    .action(run);
}

async function run(interval: number, options: { count?: number }, command: Command): Promise<void> {
  const signal = interruption();
  const turns = every(interval, signal);
  let earlier = new Map<string, Record<string, number>>();
  for (let tables = 1; ; tables++) {
    const domain = findDomain(command);
    const posters = domain ? inspectEach(domain, byName(domain.list().filter(({ kind }) => kind === 'poster'))) : [];
    const rows = posters.map(({ id, name, stats }) => {
      const before = earlier.get(`${id} ${name}`);
      const since = (total: number, last = 0): number => (total < last ? total : total - last);
      return [name, ...Object.values(COUNTERS).map((counter) => String(since(stats[counter], before?.[counter])))];
    });
    earlier = new Map(posters.map(({ id, name, stats }) => [`${id} ${name}`, stats]));
    print(table(COLUMNS, rows).join('\n'), '');
    if (tables === options.count) return;
    await drained(signal);
    await turns.next();
  }
}
