import { Mailbox, Poster, Timer, t, time } from 'comlib';
import { openRecording, record } from 'comlib/recording';
import { expect, test } from 'vitest';
import { testDomain } from '../support/domain.js';
import { h2, startH2 } from '../support/h2.js';
import { specimens } from './specimens.js';
import { collect, recordPosters, samplesOf, testFile, until, valuesOf } from './support.js';

/** Values 0 to 4, at least 40 ms apart. */
async function recordPaced() {
  const domain = testDomain();
  using poster = Poster.create('paced', t.u8, { domain, history: 16 });
  using timer = new Timer();
  const recorder = await record({ domain, file: testFile() });
  for (let value = 0; value < 5; value++) {
    await timer.start(40).wait();
    poster.write(value);
  }
  await recorder.stop();
  return recorder.file;
}

test('a replay, recorded again, exports as the original does', async () => {
  const original = await recordPosters(specimens);
  const domain = testDomain();
  const recorder = await record({ domain, file: testFile() });
  expect(await h2(domain, ['replay', original, '--keep-times'])).toMatchObject({ status: 0, stdout: '' });
  await recorder.stop();
  const rows = async (file: string) => {
    const lines = await collect((await openRecording(file)).export({ format: 'jsonl' }));
    return lines.map((line) => line.replace(/"elapsed":[\d.]+,/, '')).sort();
  };
  expect(await rows(original)).toHaveLength(Object.values(specimens).flatMap(({ values }) => values).length);
  expect(await rows(recorder.file)).toEqual(await rows(original));
});

test.each([0.5, 2])('at speed %s no value comes before its time, and each is dated by its replay', async (speed) => {
  const file = await recordPaced();
  const recording = await openRecording(file);
  const domain = testDomain();
  const recorder = await record({ domain, file: testFile() });
  const began = time.now();
  await recording.replay({ domain, speed });
  await recorder.stop();
  const replayed = await samplesOf(recorder.file);
  for (const [i, { elapsed }] of (await samplesOf(file)).entries()) {
    const { sec, nsec } = replayed[i].time;
    expect((sec - began.sec) * 1e3 + (nsec - began.nsec) / 1e6).toBeGreaterThanOrEqual(elapsed / speed);
  }
});

test('a signal ends a replay in the middle of a long wait, and frees its posters', async () => {
  const recording = await openRecording(await recordPaced());
  const domain = testDomain();
  const controller = new AbortController();
  const replaying = recording.replay({ domain, speed: 1e-9, signal: controller.signal });
  using poster = await Poster.find('paced', t.u8, { domain });
  expect(await poster.next()).toBe(0);
  controller.abort(new Error('enough'));
  await expect(replaying).rejects.toThrow('enough');
  expect([poster.version, poster.ownerAlive]).toEqual([1, false]);
});

test('h2 replay --loop goes round a part until Ctrl-C', async () => {
  const file = await recordPaced();
  const [from, to] = (await samplesOf(file)).slice(1, 3).map(({ elapsed }) => (elapsed / 1000).toFixed(9));
  const domain = testDomain();
  const recorder = await record({ domain, file: testFile() });
  const replay = startH2(domain, ['replay', file, '--loop', '--speed', '2', '--from', from, '--to', to]);
  await until(() => recorder.posters[0]?.values >= 6);
  expect(await replay.kill('SIGINT')).toMatchObject({ status: 0 });
  await recorder.stop();
  expect((await valuesOf(recorder.file)).slice(0, 6)).toEqual([1, 2, 1, 2, 1, 2]);
});

test('a loop over nothing ends', async () => {
  const recording = await openRecording(await recordPosters({ quiet: { type: t.u8, values: [] } }));
  const domain = testDomain();
  await recording.replay({ domain, loop: true });
  expect(domain.list()).toMatchObject([{ name: 'quiet' }]);
});

test('a name that a live program owns stops the replay before it changes anything, unless it is left out', async () => {
  const file = await recordPosters({ a: { type: t.u8, values: [1] }, z: { type: t.u8, values: [2] } });
  const domain = testDomain();
  using live = Poster.create('z', t.u8, { domain });
  const refused = await h2(domain, ['replay', file]);
  expect(refused).toMatchObject({ status: 3, stderr: expect.stringMatching(`"z".*${process.pid}.*ERR_NAME_IN_USE`) });
  expect(domain.list()).toHaveLength(1);
  expect(await h2(domain, ['replay', file, '--exclude', 'z'])).toMatchObject({ status: 0 });
  using replayed = Poster.open('a', { domain });
  expect([replayed.read(), live.version]).toEqual([1, 0]);
});

test('so does a name that another kind of device has', async () => {
  const recording = await openRecording(await recordPosters({ a: { type: t.u8, values: [1] } }));
  const domain = testDomain();
  using _mailbox = Mailbox.create('a', t.u8, { domain });
  await expect(recording.replay({ domain })).rejects.toThrow('cannot replay poster "a": a mailbox has that name');
});

test('a poster keeps its size and history, and grows where the original did', async () => {
  const domain = testDomain();
  using poster = Poster.create('blob', t.bytes, { domain, size: 4, history: 3 });
  const recorder = await record({ domain, file: testFile() });
  poster.write(Uint8Array.of(1));
  poster.resize(100);
  poster.write(new Uint8Array(100).fill(2));
  await recorder.stop();
  const recording = await openRecording(recorder.file);
  const stage = testDomain();
  await recording.replay({ domain: stage, to: 0 });
  expect(stage.inspect('blob')).toMatchObject({ size: 4, stats: { history: 3 } });
  await recording.replay({ domain: stage });
  using replayed = Poster.open('blob', { domain: stage });
  expect(replayed.read()).toEqual(new Uint8Array(100).fill(2));
});

test.each([0, -1, Number.NaN, '2'])('a speed of %s is refused', async (speed) => {
  const recording = await openRecording(await recordPosters({}));
  await expect(recording.replay({ domain: testDomain(), speed: speed as number })).rejects.toThrow('speed must be');
});
