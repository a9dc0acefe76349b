// The bridge beside bare NATS, on one server and in turns, so that both meet the same noise.
//
//   node dist/benchmarks/bridge/main.js [--seconds 0.5] [--rounds 5] [--only TEXT] [--json]
//
//   bare      this process ─ nats-server ─ far end
//   bridged   this process ─ h2 bridge ─ nats-server ─ h2 bridge ─ far end
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { connect } from '@nats-io/transport-node';
import { Domain } from 'comlib';
import { type Case, openCases } from './cases.js';
import { HOW_TO_GET_IT, natsServerPath, startNatsServer } from './nats-server.js';

const { values: flags } = parseArgs({
  options: {
    seconds: { type: 'string', default: '0.5' },
    rounds: { type: 'string', default: '5' },
    only: { type: 'string', default: '' },
    json: { type: 'boolean', default: false },
  },
});
const [duration, rounds] = [Number(flags.seconds) * 1000, Number(flags.rounds)];
if (!(duration > 0 && rounds >= 1) || natsServerPath === undefined) {
  console.error(natsServerPath === undefined ? HOW_TO_GET_IT : '--seconds and --rounds must be positive numbers');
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
  for (let round = 0; round <= rounds; round++) pairs.push([await measure(bare), await measure(bridged)]);
  pairs.shift(); // the warm-up
  const ratio = median(pairs.map(([bare, bridged]) => bridged / bare));
  const result = {
    name,
    unit: batch ? '/s' : 'µs',
    bare: median(pairs.map(([bare]) => bare)),
    bridged: median(pairs.map(([, bridged]) => bridged)),
    ratio,
    target,
    met: batch ? ratio >= target : ratio <= target,
  };
  if (flags.json) return console.log(JSON.stringify(result));
  const figure = (value: number): string => `${Math.round(value).toLocaleString('en')} ${result.unit}`.padStart(14);
  const verdict = `${batch ? '≥' : '≤'} ${target}×, ${result.met ? 'met' : 'MISSED'}`;
  console.log(
    `${name.padEnd(34)}${figure(result.bare)}${figure(result.bridged)}${ratio.toFixed(2).padStart(8)}×  ${verdict}`,
  );
}

const server = await startNatsServer();
const [near, far] = ['near', 'far'].map((side) => Domain.open(`bench-bridge-${process.pid}-${side}`));
const children: ChildProcess[] = [];
function start(domain: Domain, program: string, ...args: string[]): void {
  const path = fileURLToPath(new URL(program, import.meta.url));
  const child = spawn(process.execPath, [...process.execArgv, path, ...args], {
    env: { PATH: process.env.PATH, COMLIB_DOMAIN: domain.path },
    stdio: ['ignore', 'ignore', program.includes('h2') ? 'ignore' : 'inherit'],
  });
  children.push(child);
}

try {
  const h2 = '../../tools/h2/main.js';
  start(far, './far-end.js', server.url);
  start(far, h2, 'bridge', '--server', server.url, '--export', 'far/*', '--import', 'near/*');
  start(near, h2, 'bridge', '--server', server.url, '--export', 'near/*', '--import', 'far/*');
  const nats = await connect({ servers: server.url, noAsyncTraces: true });
  const cases = await openCases(nats, near);
  if (!flags.json) console.log(`${''.padEnd(34)}${'bare NATS'.padStart(14)}${'bridged'.padStart(14)}    ratio  target`);
  for (const entry of cases) if (entry.name.includes(flags.only)) await compare(entry);
  await nats.close();
} finally {
  await Promise.all(children.map((child) => child.kill() && once(child, 'close')));
  await server.kill();
  near.destroy();
  far.destroy();
}
