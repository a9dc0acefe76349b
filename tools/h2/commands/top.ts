import type { Key } from 'node:readline';
import type { Command } from 'commander';
import { globMatcher } from '../../../lib/text/glob.js';
import { type Activity, measure } from '../activity.js';
import { activityTable } from '../activity-table.js';
import { positiveNumber } from '../arguments.js';
import { findDomain } from '../domain.js';
import { interrupt, interruption } from '../interrupt.js';
import { paint, print, printable } from '../output.js';
import { every } from '../pace.js';
import { Screen } from '../screen.js';
import { clip } from '../table.js';
import { counted } from '../units.js';

/** The title, the headings and the line of keys. */
const OTHER_LINES = 3;
/** Rows this far off the screen are measured too, so that they have a history when scrolled to. */
const MARGIN_ROWS = 200;

/** `h2 top`. */
export function top(program: Command): void {
  program
    .command('top')
    .description('show a live table of rates, ages, queues and dead owners')
    .argument('[pattern...]', 'only the devices that match one of these globs')
    .option('-i, --interval <seconds>', 'time between updates', positiveNumber, 1)
    .option('--once', 'print one table and stop, as happens where the output is not a terminal')
    .action((patterns: string[], options: { interval: number; once?: boolean }, command: Command) => {
      const isWanted = globMatcher(patterns.length > 0 ? patterns : '*');
      const isLive = !options.once && process.stdout.isTTY && process.env.TERM !== 'dumb';
      return (isLive ? showLive : printOnce)(command, isWanted, every(options.interval, interruption()));
    });
}

async function printOnce(command: Command, isWanted: (name: string) => boolean, turns: AsyncGenerator): Promise<void> {
  const before = measure(findDomain(command), isWanted, []);
  await turns.next();
  const activities = measure(findDomain(command), isWanted, before);
  print(activityTable(activities, process.stdout.columns || Number.POSITIVE_INFINITY).join('\n'));
}

async function showLive(command: Command, isWanted: (name: string) => boolean, turns: AsyncGenerator): Promise<void> {
  let domain = findDomain(command);
  let activities: Activity[] = [];
  let firstRow = 0;
  using screen = new Screen({ onKey, onResize: draw });
  const pageRows = (): number => Math.max(screen.size.height - OTHER_LINES, 1);

  function onKey({ name = '', ctrl }: Key): void {
    if (ctrl ? name === 'c' : name === 'q' || name === 'escape') interrupt();
    const [page, all] = [pageRows(), activities.length];
    const moves: Record<string, number> = { up: -1, down: 1, pageup: -page, pagedown: page, home: -all, end: all };
    firstRow += moves[name] ?? 0;
    draw();
  }

  function draw(): void {
    const { width } = screen.size;
    firstRow = Math.max(Math.min(firstRow, activities.length - pageRows()), 0);
    const visible = activities.slice(firstRow, firstRow + pageRows());
    const dead = activities.filter(({ device }) => device.owner?.alive === false).length;
    const title = `${counted(activities.length, 'device')}, ${counted(dead, 'dead owner')}`;
    const place = domain ? `in ${printable(domain.path)}` : '(the domain does not exist yet)';
    const rows = visible.length < activities.length ? `   ↑↓ rows ${firstRow + 1}-${firstRow + visible.length}` : '';
    screen.draw([
      clip(`${title} ${place}`, width),
      ...activityTable(visible, width),
      ...Array<string>(pageRows() - visible.length).fill(''),
      paint('dim', clip(`q quit${rows}`, width)),
    ]);
  }

  for (;;) {
    activities = measure(domain, isWanted, activities, [firstRow - MARGIN_ROWS, firstRow + pageRows() + MARGIN_ROWS]);
    draw();
    await turns.next();
    domain = findDomain(command);
  }
}
