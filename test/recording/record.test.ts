import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { Domain, Mailbox, Poster, t, time } from 'comlib';
import { openRecording, record } from 'comlib/recording';
import { expect, onTestFinished, test } from 'vitest';
import { testDomain } from '../support/domain.js';
import { scratch } from '../support/files.js';
import { h2, h2Path, startH2 } from '../support/h2.js';
import { spawnPeer } from '../support/peer.js';
import { foxgloveMessages, foxgloveRecords, samplesOf, testFile, until, valuesOf } from './support.js';

const upTo = (count: number, first = 1) => Array.from({ length: count - first + 1 }, (_, i) => i + first);

async function startRecorder(domain: { path: string }, ...args: string[]) {
  const file = testFile();
  const recorder = startH2(domain, ['record', '-o', file, ...args]);
  await recorder.printed('Recording to', 'stderr');
  return { file, ...recorder };
}

/** Stops a process, and waits until it has stopped. */
async function freeze(child: { pid?: number; kill(signal: NodeJS.Signals): unknown }) {
  child.kill('SIGSTOP');
  await until(() => /\) T /.test(readFileSync(`/proc/${child.pid}/stat`, 'utf8')));
}

test('h2 record takes the chosen posters of a live program, later ones from their first value', async () => {
  const domain = testDomain();
  const program = spawnPeer(domain, async ({ Poster, t, reached, told }) => {
    const early = Poster.create('robot/early', t.u32, { history: 64 });
    for (const value of [1, 2, 3]) early.write(value);
    reached('ready');
    await told('go');
    const others = ['robot/late', 'robot/secret', 'other'].map((name) => Poster.create(name, t.u32, { history: 64 }));
    for (let value = 4; value <= 50; value++) for (const poster of [early, ...others]) poster.write(value);
  });
  await program.reached('ready');
  using _mailbox = Mailbox.create('robot/inbox', t.u8, { domain });
  const recorder = await startRecorder(domain, 'robot/*', '--exclude', '*secret');
  await freeze(recorder.child);
  program.tell('go');
  await program.result();
  recorder.child.kill('SIGINT');
  const { status, stderr } = await recorder.kill('SIGCONT');

  expect(stderr).toMatch(/Recorded .*test.mcap: .* 2 posters, 95 values, 0 missed/);
  expect(status).toBe(0);
  expect(await valuesOf(recorder.file, 'robot/early')).toEqual(upTo(50, 3));
  expect(await valuesOf(recorder.file, 'robot/late')).toEqual(upTo(50, 4));
});

test('values have their write times, and are in that order, however late they were read', async () => {
  const domain = testDomain();
  const [fast, slow] = ['fast', 'slow'].map((name) => Poster.create(name, t.u32, { domain, history: 100 }));
  const recorder = await record({ domain, file: testFile() });
  const written = upTo(100).map((n) => {
    const poster = n % 10 === 0 ? slow : fast;
    poster.write(n);
    return poster.readSample();
  });
  await recorder.stop();
  expect(await samplesOf(recorder.file)).toMatchObject(written);
  for (const { logTime, publishTime } of await foxgloveMessages(recorder.file)) expect(logTime).toBe(publishTime);
});

test('a recorder that is held up keeps the timing of what it catches up on', async () => {
  const domain = testDomain();
  const [fast, slow] = ['fast', 'slow'].map((name) => Poster.create(name, t.u32, { domain, history: 3000 }));
  const recorder = await record({ domain, file: testFile() });
  for (const value of upTo(3000)) fast.write(value);
  slow.write(1);
  while (recorder.posters.some(({ values }) => values === 0)) await setImmediate();
  // Flushes fall due when it has the last value to be written, and lacks most of the earlier ones.
  for (let flush = 0; flush < 3; flush++) {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 210);
    await setImmediate();
  }
  await recorder.stop();
  const messages = await foxgloveMessages(recorder.file);
  expect(messages).toHaveLength(3001);
  expect(messages.filter(({ logTime, publishTime }) => logTime !== publishTime).length).toBe(0);
});

test("a writer's own times are kept, and upset neither the order nor the length", async () => {
  const domain = testDomain();
  using poster = Poster.create('dated', t.u8, { domain, history: 8 });
  const began = performance.now();
  const recorder = await record({ domain, file: testFile() });
  const times = [{ sec: 4e9, nsec: 1 }, { sec: 0, nsec: 0 }, time.now(), { sec: -5, nsec: 999_999_999 }];
  for (const [i, time] of times.entries()) poster.write(i, { time });
  await recorder.stop();
  expect(await samplesOf(recorder.file)).toMatchObject(times.map((time, value) => ({ time, value })));
  expect((await openRecording(recorder.file)).duration).toBeLessThan(performance.now() - began);
});

test('versions that were overwritten are counted and reported, by the recorder and from the file', async () => {
  const domain = testDomain();
  using poster = Poster.create('burst', t.u32, { domain, history: 4 });
  const recorder = await startRecorder(domain);
  await freeze(recorder.child);
  for (const value of upTo(100)) poster.write(value);
  recorder.child.kill('SIGTERM');
  const { status, stderr } = await recorder.kill('SIGCONT');
  expect(stderr).toContain('Missed 96 of 100 versions of "burst", whose history is 4.');
  expect(status).toBe(0);
  expect(await valuesOf(recorder.file)).toEqual([97, 98, 99, 100]);
  expect(await (await openRecording(recorder.file)).summarize()).toMatchObject([{ values: 4, missed: 96 }]);
});

test('a poster that is replaced, or deleted and made again, is followed with all its values', async () => {
  const domain = testDomain();
  const recorder = await record({ domain, file: testFile() });
  const lives = [
    { type: t.u8, values: [1, 2], end: 'close' },
    { type: t.struct({ text: t.string(8) }), values: [{ text: 'a' }, { text: 'b' }], end: 'delete' },
    { type: t.any(), values: [[3], [4]], end: 'close' },
  ] as const;
  for (const [i, { type, values, end }] of lives.entries()) {
    const poster = Poster.create<unknown>('shifty', type, { domain, history: 2 });
    await until(() => recorder.posters.length > i);
    // The recorder gets no turn between these writes and the poster's end.
    for (const value of values) poster.write(value);
    poster[end]();
  }
  expect(await recorder.stop()).toMatchObject(lives.map(() => ({ name: 'shifty', values: 2, missed: 0 })));
  expect(await valuesOf(recorder.file)).toEqual(lives.flatMap(({ values }): unknown[] => [...values]));
  const decoded = (await foxgloveMessages(recorder.file)).map(({ value }) => value);
  expect(decoded).toEqual([{ value: 1 }, { value: 2 }, { text: 'a' }, { text: 'b' }, [3], [4]]);

  const stage = testDomain();
  await (await openRecording(recorder.file)).replay({ domain: stage });
  using last = Poster.open('shifty', t.any(), { domain: stage });
  expect(last.read()).toEqual([4]);
});

test("a writer's crash and restart leave one channel", async () => {
  const domain = testDomain();
  const recorder = await record({ domain, file: testFile() });
  for (const value of [1, 2]) {
    const writer = spawnPeer(
      domain,
      ({ Poster, t, args, reached, stay }) => {
        Poster.create('phoenix', t.u8, { history: 2 }).write(args);
        reached('written');
        return stay();
      },
      value,
    );
    await writer.reached('written');
    await writer.kill();
  }
  expect(await recorder.stop()).toMatchObject([{ values: 2, missed: 0 }]);
});

test('a value that its own type cannot decode is reported and counted, and the rest are recorded', async () => {
  const domain = testDomain();
  using poster = Poster.create('mode', t.enum(['a', 'b']), { domain, history: 8 });
  const warnings: string[] = [];
  const recorder = await record({ domain, file: testFile(), onWarning: ({ message }) => warnings.push(message) });
  poster.write('a');
  poster.writeAt(0, Uint32Array.of(7));
  poster.write('b');
  poster.writeAt(0, Uint32Array.of(8));
  expect(await recorder.stop()).toMatchObject([{ values: 2, missed: 2 }]);
  expect(warnings).toEqual([expect.stringMatching(/"mode".*index 7/)]);
  expect(await valuesOf(recorder.file)).toEqual(['a', 'b']);
});

test('it stops though a writer never does', async () => {
  const domain = testDomain();
  spawnPeer(domain, ({ Poster, t }) => {
    const poster = Poster.create('flood', t.f64, { history: 256 });
    for (let n = 1; ; n++) poster.write(n);
  });
  const recorder = await record({ domain, file: testFile() });
  await until(() => recorder.posters[0]?.values > 1000);
  const [{ values }] = await recorder.stop();
  const samples = await samplesOf(recorder.file);
  expect(samples).toHaveLength(values);
  expect(samples.filter(({ value, version }) => value !== version)).toEqual([]);
});

test('it takes the next free name, and never overwrites', async () => {
  const domain = testDomain();
  const cwd = scratch();
  writeFileSync(join(cwd, 'h2.1.mcap'), 'precious');
  const runs = await Promise.all([1, 2].map(() => h2(domain, ['record', '--duration', '0.01'], { cwd })));
  expect(runs.map(({ status }) => status)).toEqual([0, 0]);
  expect(readdirSync(cwd)).toEqual(['h2.1.mcap', 'h2.2.mcap', 'h2.3.mcap']);
  expect(await openRecording(join(cwd, 'h2.2.mcap'))).toMatchObject({
    posters: [],
    start: undefined,
    warning: undefined,
  });

  const refused = await h2(domain, ['record', '-o', 'h2.1.mcap'], { cwd });
  expect(refused).toMatchObject({ status: 3, stderr: expect.stringContaining('h2.1.mcap exists already') });
  expect(readFileSync(join(cwd, 'h2.1.mcap'), 'utf8')).toBe('precious');
});

test('it makes no file named "-"', async () => {
  const cwd = scratch();
  const refused = await h2(testDomain(), ['record', '-o', '-'], { cwd });
  expect(refused).toMatchObject({ status: 1, stderr: expect.stringContaining('cannot go to standard output') });
  expect(readdirSync(cwd)).toEqual([]);
});

test('it follows a domain that is destroyed and made again', async () => {
  const domain = testDomain();
  const recorder = await record({ domain, file: testFile() });
  domain.destroy();
  using poster = Poster.create('after', t.u8, { domain: Domain.open(domain.path) });
  poster.write(1);
  await until(() => recorder.posters[0]?.values === 1);
  await recorder.stop();
  expect(await valuesOf(recorder.file)).toEqual([1]);
});

test('a mistyped name gets the nearest one', async () => {
  const domain = testDomain();
  using _poster = Poster.create('robot/pose', t.u8, { domain });
  const { stderr } = await h2(domain, ['record', 'robot/psoe', '-o', testFile(), '--duration', '0.01']);
  expect(stderr).toContain('No poster matches "robot/psoe" yet; did you mean "robot/pose"?');
});

test('bad options are refused before a file is made', async () => {
  const options = { domain: testDomain(), file: testFile() };
  await expect(record({ ...options, duration: -1 })).rejects.toThrow('duration must be 0 or more');
  await expect(record({ ...options, patterns: 'a*' as never })).rejects.toThrow('patterns must be an array');
  expect(existsSync(options.file)).toBe(false);
  await expect(record({ ...options, file: join(options.file, 'deeper.mcap') })).rejects.toMatchObject({
    code: 'ERR_NOT_FOUND',
    message: expect.stringMatching(/cannot create .*deeper.mcap: no such file or directory/),
  });
});

test('even a lone value reaches the file unasked, and outlives a killed recorder', async () => {
  const domain = testDomain();
  using poster = Poster.create('slow', t.u32, { domain });
  const recorder = await startRecorder(domain);
  const messages = () => foxgloveRecords(readFileSync(recorder.file)).filter(({ type }) => type === 'Message');
  for (const value of [1, 2]) {
    poster.write(value);
    await until(() => messages().length === value);
  }
  await recorder.kill('SIGKILL');
  const { status, stdout, stderr } = await h2(domain, ['export', recorder.file]);
  expect(stdout).toMatch(/^time.*\n.*"slow",1,1\n.*"slow",2,2\n$/);
  expect(stderr).toContain('is unfinished');
  expect(status).toBe(0);
});

test('a recorder that runs out of space says so, and leaves what it had written', async () => {
  const domain = testDomain();
  const file = testFile();
  using poster = Poster.create('big', t.bytes, { domain, size: 1 << 22 });
  const command = [process.execPath, h2Path, '--domain', domain.path, 'record', '-o', file];
  // In blocks of 512 bytes: the file may grow to 2 MiB.
  const child = spawn('sh', ['-c', 'ulimit -f 4096; exec "$@"', 'sh', ...command]);
  onTestFinished(() => void child.kill('SIGKILL'));
  let stderr = '';
  child.stderr.on('data', (text) => {
    stderr += text;
  });
  const exited = once(child, 'close');
  poster.write(Uint8Array.of(1));
  await until(() => existsSync(file) && foxgloveRecords(readFileSync(file)).some(({ type }) => type === 'Message'));
  poster.write(new Uint8Array(1 << 22));
  expect(await exited).toEqual([3, null]);
  expect(stderr).toMatch(/cannot write .*test.mcap: file too large; what it holds so far can be read \(ERR_NO_SPACE\)/);
  expect(await valuesOf(file)).toEqual([Uint8Array.of(1)]);
});
