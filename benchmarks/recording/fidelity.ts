// Records a 10 kHz poster, replays that into a second recording, and checks both exports against what was written.
//   node dist/benchmarks/recording/fidelity.js [SECONDS]
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { type Domain, type Infer, Poster, Timer, t } from 'comlib';
import { Scratch } from './support.js';

const RATE_HZ = 10_000;
const HISTORY = 1024;
const Motion = t.struct({ tick: t.u64, angle: t.f64, torques: t.array(t.f32, 3), mode: t.enum(['hold', 'move']) });

function motion(tick: number): Infer<typeof Motion> {
  const torques = [1, 2, 3].map((axis) => Math.fround(Math.cos(tick * axis)));
  return { tick: BigInt(tick) << 40n, angle: Math.sin(tick), torques, mode: tick % 3 ? 'move' : 'hold' };
}

async function recordDuring(
  scratch: Scratch,
  domain: Domain,
  file: string,
  work: () => Promise<unknown>,
): Promise<void> {
  const { child, ended } = scratch.h2(domain, 'record', '-o', file);
  await once(child.stderr, 'data');
  await work();
  child.kill('SIGINT');
  await ended;
}

async function writeAll(domain: Domain, count: number): Promise<void> {
  using poster = Poster.create('motion', Motion, { domain, history: HISTORY });
  using timer = new Timer({ wait: 'sleep' }).start(1000 / RATE_HZ);
  for (let tick = 1; tick <= count; tick++) {
    await timer.wait();
    poster.write(motion(tick));
  }
}

/** Each row's `elapsed` in seconds, and how many rows differ from what was written under their version. */
async function checkExport(
  scratch: Scratch,
  domain: Domain,
  file: string,
): Promise<{ times: number[]; wrong: number }> {
  const { child, ended } = scratch.h2(domain, 'export', file);
  const times: number[] = [];
  let wrong = 0;
  for await (const line of createInterface(child.stdout)) {
    const [time, elapsed, , version, ...cells] = line.split(',');
    if (time === 'time') continue;
    const { tick, angle, torques, mode } = motion(Number(version));
    if (cells.join() !== [tick, angle, ...torques, `"${mode}"`].join()) wrong++;
    times.push(Number(elapsed));
  }
  await ended;
  return { times, wrong };
}

const count = Math.round(Number(process.argv[2] ?? 60) * RATE_HZ);
if (!(count > 0)) throw new Error('usage: fidelity.js [SECONDS]');
using scratch = new Scratch();
const [live, replayed] = [scratch.domain(), scratch.domain()];
const runs = [
  { label: 'recorded', domain: live, work: () => writeAll(live, count) },
  { label: 'replayed', domain: replayed, work: () => scratch.h2(replayed, 'replay', scratch.file('recorded')).ended },
];

const timings: number[][] = [];
for (const { label, domain, work } of runs) {
  await recordDuring(scratch, domain, scratch.file(label), work);
  const { times, wrong } = await checkExport(scratch, domain, scratch.file(label));
  const missed = count - times.length;
  console.log(
    `${label}: ${times.length} of ${count} values in ${times.at(-1)?.toFixed(3)} s, ${missed} missed, ${wrong} wrong`,
  );
  if (missed !== 0 || wrong !== 0) process.exitCode = 1;
  timings.push(times);
}
if (process.exitCode === undefined) {
  const errors = Float64Array.from(timings[0], (time, i) => Math.abs(timings[1][i] - time) * 1e6).sort();
  const [median, p99] = [0.5, 0.99].map((share) => errors[Math.floor(share * (count - 1))].toFixed(0));
  console.log(`timing error of the replay: median ${median} µs, 99th percentile ${p99} µs`);
}
