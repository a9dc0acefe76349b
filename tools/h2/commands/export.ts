import { type Command, Option } from 'commander';
import { drained, printable } from '../output.js';
import { loadRecording, type SelectionOptions, selectionOf, withSelection } from '../recording-file.js';

/** Rows are written in batches of about this many characters, since each write is a system call. */
const BATCH = 1 << 16;

/** `h2 export`. */
export function exportTable(program: Command): void {
  withSelection(program.command('export'))
    .description('print a recording as a flat table, with a row for each value')
    .addOption(new Option('-f, --format <format>', "the table's form").choices(['csv', 'jsonl']).default('csv'))
    .action(run);
}

async function run(
  file: string,
  patterns: string[],
  options: SelectionOptions & { format: 'csv' | 'jsonl' },
): Promise<void> {
  const recording = await loadRecording(file);
  const lines = recording.export({ ...selectionOf(recording, patterns, options), format: options.format });
  // Ctrl-C is left to kill the command: half a table must not look like a success.
  const { signal: never } = new AbortController();
  let batch = '';
  try {
    for await (const line of lines) {
      batch += process.stdout.isTTY ? `${printable(line.slice(0, -1))}\n` : line;
      if (batch.length < BATCH) continue;
      process.stdout.write(batch);
      batch = '';
      await drained(never);
    }
  } finally {
    process.stdout.write(batch);
  }
}
