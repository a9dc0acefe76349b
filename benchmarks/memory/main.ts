// `npm run bench:memory`: memory and descriptors over long runs, and the cost and the delays of idle waits.
import { Argument, Command } from 'commander';
import { crashes, cycles, messages } from './growth.js';
import { Stage } from './stage.js';
import { idle, notice } from './waiting.js';

const CASES = {
  idle: { run: idle, count: 100, of: 'waits pending' },
  notice: { run: notice, count: 20, of: 'faults of each kind' },
  cycles: { run: cycles, count: 100_000, of: 'handles opened, used and closed' },
  messages: { run: messages, count: 10_000_000, of: 'messages from another process' },
  crashes: { run: crashes, count: 500, of: 'owners killed and started again' },
};

const chosen = new Command('npm run bench:memory --')
  .description('Measures what long runs leave behind, and idle waits. Exits with 1 where a target is missed.')
  .addArgument(new Argument('[case...]', 'default: all').choices(Object.keys(CASES)))
  .parse().args;

const stage = new Stage();
process.on('exit', () => stage.clear());
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));

for (const [name, { run, count, of }] of Object.entries(CASES)) {
  if (chosen.length > 0 && !chosen.includes(name)) continue;
  console.log(`${name}: ${count.toLocaleString('en')} ${of}`);
  for (const { name, value, most } of await run(stage, count)) {
    const figure = value.toLocaleString('en', { maximumFractionDigits: 2 });
    console.log(`  ${name.padEnd(56)}${figure.padStart(8)}  ${value <= most ? 'within' : 'MISSES'} ${most}`);
    if (value > most) process.exitCode = 1;
  }
  stage.clear();
}
