// The bridge beside bare NATS, on one server and in turns, so that both meet the same noise.
//
//   node dist/benchmarks/bridge/main.js [--seconds 0.25] [--rounds 15] [--only TEXT] [--json]
//
//   bare      this process ─ nats-server ─ far end
//   bridged   this process ─ h2 bridge ─ nats-server ─ h2 bridge ─ far end
import { parseArgs } from 'node:util';
import { connect } from '@nats-io/transport-node';
import { type Case, openCases } from './cases.js';
import { HOW_TO_GET_IT, natsServerPath } from './nats-server.js';
import { PARTS, type Part, Rig } from './rig.js';

const DEATH_TARGET = 3000;

const { values: flags } = parseArgs({
  options: {
    seconds: { type: 'string', default: '0.25' },
    rounds: { type: 'string', default: '15' },
    only: { type: 'string', default: '' },
    json: { type: 'boolean', default: false },
  },
});
const [duration, rounds] = [Number(flags.seconds) * 1000, Number(flags.rounds)];
if (!(duration > 0 && Number.isInteger(rounds) && rounds >= 1) || natsServerPath === undefined) {
  console.error(natsServerPath === undefined ? HOW_TO_GET_IT : '--seconds must be positive, and --rounds a count');
  process.exit(1);
}

const median = (values: number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1];

/** The median time of one step, in microseconds. */
async function latency(step: () => Promise<unknown>): Promise<number> {
  const times: number[] = [];
  for (let start = performance.now(), end = start + duration; start < end; ) {
    await step();
    const now = performance.now();
    times.push((now - start) * 1000);
    start = now;
  }
  return median(times);
}

/** Messages a second, where a step carries `batch` of them. */
async function rate(step: () => Promise<unknown>, batch: number): Promise<number> {
  const start = performance.now();
  let messages = 0;
  for (; performance.now() - start < duration; messages += batch) await step();
  return (messages * 1000) / (performance.now() - start);
}

async function compare({ name, batch, target, bare, bridged }: Case): Promise<void> {
  const measure = (step: () => Promise<unknown>): Promise<number> => (batch ? rate(step, batch) : latency(step));
  const pairs: [number, number][] = [];
  // The first half only warms up: it takes some thousands of calls until every process runs optimised code.
  for (let round = 0; round < 2 * rounds; round++) pairs.push([await measure(bare), await measure(bridged)]);
  pairs.splice(0, rounds);
  const ratios = pairs.map(([bare, bridged]) => bridged / bare);
  const ratio = median(ratios);
  const result = {
    name,
    unit: batch ? '/s' : 'µs',
    bare: median(pairs.map(([bare]) => bare)),
    bridged: median(pairs.map(([, bridged]) => bridged)),
    ratio,
    range: [Math.min(...ratios), Math.max(...ratios)],
    target,
    met: batch ? ratio >= target : ratio <= target,
  };
  const figure = (value: number): string => `${Math.round(value).toLocaleString('en')} ${result.unit}`;
  const spread = `${ratio.toFixed(2)}× (${result.range.map((value) => value.toFixed(2)).join('–')})`;
  report(result, [figure(result.bare), figure(result.bridged), spread], `${batch ? '≥' : '≤'} ${target}×`);
}

function printRow(name: string, cells: string[], verdict: string): void {
  const widths = [14, 14, 20];
  console.log(`${name.padEnd(34)}${cells.map((cell, i) => cell.padStart(widths[i])).join('')}  ${verdict}`);
}

function report(result: { name: string; met: boolean }, cells: string[], target: string): void {
  if (flags.json) console.log(JSON.stringify(result));
  else printRow(result.name, cells, `${target}, ${result.met ? 'met' : 'MISSED'}`);
}

/** The longest that the near side takes to show a dead owner, once `victim` is killed. */
async function timeDeath(victim: Part): Promise<void> {
  const name = `death of the ${victim}`;
  if (!name.includes(flags.only)) return;
  let worst = 0;
  for (let round = 0; round < Math.min(rounds, 3); round++) {
    const start = performance.now();
    await rig.kill(victim);
    await rig.untilOwner('dead');
    worst = Math.max(worst, Math.round(performance.now() - start));
    await rig.start(victim);
    await rig.untilOwner('alive');
  }
  const result = { name, unit: 'ms', bridged: worst, target: DEATH_TARGET, met: worst <= DEATH_TARGET };
  report(result, ['', `${worst} ms`, ''], `≤ ${DEATH_TARGET} ms`);
}

const rig = new Rig();
try {
  for (const part of PARTS) await rig.start(part);
  const nats = await connect({ servers: rig.url, noAsyncTraces: true });
  const cases = await openCases(nats, rig.near);
  if (!flags.json) printRow('', ['bare NATS', 'bridged', 'ratio (range)'], 'target');
  for (const entry of cases) if (entry.name.includes(flags.only)) await compare(entry);
  await nats.close();
  for (const victim of ['source', 'exporter', 'NATS server'] as const) await timeDeath(victim);
} finally {
  await rig.dismantle();
}
