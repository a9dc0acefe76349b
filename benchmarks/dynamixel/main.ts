// How often the Dynamixel example updates `dynamixel/motors`, with 8 simulated motors turning and `h2 record` running.
// Every figure is read back from the recording, so this process sleeps while the other two are measured.
//
//   node dist/benchmarks/dynamixel/main.js [--seconds 30] [--json]
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { Client, Domain, type Infer } from 'comlib';
import { openRecording } from 'comlib/recording';
import { dynamixel, MAX_MOTORS } from '../../examples/dynamixel/dynamixel.js';

const TARGET_HZ = 495;
/** Recorded but not counted, at each end: the recorder's start and finish. */
const MARGIN_MS = 1000;

const { values: flags } = parseArgs({
  options: { seconds: { type: 'string', default: '30' }, json: { type: 'boolean', default: false } },
});
const seconds = Number(flags.seconds);
if (!(seconds > 0 && Number.isFinite(seconds))) {
  console.error('--seconds must be a positive number');
  process.exit(2);
}

const domain = Domain.open(`bench-dynamixel-${process.pid}`);
const directory = mkdtempSync(join(tmpdir(), 'comlib-bench-'));
const ending = new AbortController();
const endings: Promise<unknown>[] = [];
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => ending.abort(new Error(`ended by ${signal}`)));

/** Resolves when the program has ended. One that fails ends the benchmark. */
function run(program: string, ...args: string[]): Promise<void> {
  const child = spawn(process.execPath, [fileURLToPath(new URL(program, import.meta.url)), ...args], {
    env: { ...process.env, COMLIB_DOMAIN: domain.path },
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  ending.signal.addEventListener('abort', () => child.kill());
  const ended = Promise.all([once(child, 'close'), child.stderr.toArray()]).then(([[status], stderr]) => {
    if (status !== 0) ending.abort(new Error(`${program} failed: ${stderr.join('')}`));
  });
  endings.push(ended);
  return ended;
}

async function record(file: string): Promise<void> {
  void run('../../examples/dynamixel/main.js');
  using client = await Client.find('dynamixel', dynamixel.service, { domain, signal: ending.signal });
  await client.call('set_velocity', { velocity: Array(MAX_MOTORS).fill(3) });
  await run('../../tools/h2/main.js', 'record', '--output', file, '--duration', `${seconds + (2 * MARGIN_MS) / 1000}`);
  ending.signal.throwIfAborted();
  await client.call('kill');
}

async function measure(file: string) {
  const recording = await openRecording(file);
  const times: number[] = [];
  let [start, lastVersion, missed, unsound] = [Number.NaN, 0, 0, 0];
  for await (const { elapsed, version, value } of recording.samples({ patterns: ['dynamixel/motors'] })) {
    if (Number.isNaN(start)) start = elapsed + MARGIN_MS;
    const gap = version - lastVersion - 1;
    lastVersion = version;
    if (elapsed < start || elapsed >= start + seconds * 1000) continue;
    const { flag, velocity } = value as Infer<typeof dynamixel.ports.motors>;
    if (flag.filter(({ active }, i) => active && velocity[i] > 0).length < MAX_MOTORS) unsound++;
    missed += gap;
    times.push(elapsed);
  }
  const intervals = times.slice(1).map((time, i) => time - times[i]);
  intervals.sort((a, b) => a - b);
  const interval = (share: number): number => intervals[Math.ceil(share * intervals.length) - 1];
  const hz = times.length / seconds;
  const met = hz >= TARGET_HZ && missed === 0 && unsound === 0;
  return { seconds, hz, missed, unsound, median: interval(0.5), p99: interval(0.99), longest: interval(1), met };
}

try {
  const file = join(directory, 'motors.mcap');
  await record(file);
  const result = await measure(file);
  const { hz, missed, unsound, median, p99, longest, met } = result;
  const ms = (value: number): string => `${value?.toFixed(2)} ms`;
  const lines = [
    `dynamixel/motors: ${hz.toFixed(1)} Hz for ${seconds} s (target: ${TARGET_HZ} Hz or more, ${met ? 'met' : 'MISSED'})`,
    `between updates: median ${ms(median)}, 99% within ${ms(p99)}, longest ${ms(longest)}`,
    `updates that the recorder missed: ${missed}; updates without ${MAX_MOTORS} turning motors: ${unsound}`,
  ];
  console.log(flags.json ? JSON.stringify(result) : lines.join('\n'));
  process.exitCode = met ? 0 : 1;
} finally {
  ending.abort();
  await Promise.all(endings);
  domain.destroy();
  rmSync(directory, { recursive: true });
}
