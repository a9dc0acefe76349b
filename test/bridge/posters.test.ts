import { randomBytes } from 'node:crypto';
import { Poster, t } from 'comlib';
import { expect, onTestFinished } from 'vitest';
import { spawnPeer } from '../support/peer.js';
import { bridged, eventually, lives, natsTest, upTo } from './support.js';

const Pose = t.struct({ x: t.f64, id: t.i64, label: t.string(16), scan: t.vector(t.f32, 8) });

natsTest("a poster appears with its type, its current value and its source's date, and follows writes", async () => {
  const { near, far } = await bridged();
  const first = { x: -0, id: 2n ** 63n - 1n, label: 'é🙂', scan: Float32Array.of(Number.NaN, 1) };
  const time = { sec: 1_000_000_000, nsec: 123_456_789 };
  const source = Poster.create('pose', Pose, { domain: far });
  source.write(first, { time });

  const copy = await Poster.find('pose', { domain: near });
  expect(copy.type.descriptor).toEqual(Pose.descriptor);
  expect(await copy.nextSample()).toMatchObject({ value: first, time });
  expect(copy.date).toEqual(source.date);
  expect(copy.ownerAlive).toBe(true);
  source.write({ ...first, x: 2 });
  expect(await copy.nextSample()).toMatchObject({ value: { ...first, x: 2 }, time: source.readSample().time });
});

natsTest('an empty poster is empty on the other side, and a burst within its history arrives whole', async () => {
  const { near, far, exporter } = await bridged();
  const source = Poster.create('count', t.u32, { domain: far, history: 64 });
  const copy = await Poster.find('count', t.u32, { domain: near });
  await exporter.said('exported poster "count"');
  expect(() => copy.read()).toThrow(expect.objectContaining({ code: 'ERR_EMPTY' }));
  source.write(1000);
  expect(await copy.next()).toBe(1000);
  for (const n of upTo(50)) source.write(n);
  for (const n of upTo(50)) expect(await copy.next()).toBe(n);
});

natsTest.for([
  [8, 'the default payload limit', ''],
  [1, 'a payload limit of 4 KiB', 'max_payload: 4096'],
] as const)('a poster of %i MiB passes %s unchanged', async ([mebibytes, , config]) => {
  const { near, far } = await bridged(config);
  const image = randomBytes(mebibytes * 2 ** 20);
  Poster.create('image', t.bytes, { domain: far, size: image.length }).write(image);
  const copy = await Poster.find('image', t.bytes, { domain: near });
  expect(image.equals(await copy.next())).toBe(true);
});

natsTest('the copy grows with its source', async () => {
  const { near, far } = await bridged();
  const source = Poster.create('blob', t.bytes, { domain: far, size: 8 });
  const copy = await Poster.find('blob', t.bytes, { domain: near });
  const value = randomBytes(100_000);
  source.resize(value.length);
  source.write(value);
  expect(value.equals(await copy.next())).toBe(true);
  expect(copy.size).toBe(value.length);
});

natsTest('a slow link skips to the newest version, whatever the history', async () => {
  const { near, far, cable, importer } = await bridged();
  const Frame = t.struct({ n: t.u32, pixels: t.vector(t.u8, 10_000) });
  const source = Poster.create('camera', Frame, { domain: far, history: 1024 });
  const copy = await Poster.find('camera', Frame, { domain: near });
  cable.speed = 200_000;
  const pixels = randomBytes(10_000);
  let n = 0;
  const writing = setInterval(() => {
    for (const _ of upTo(5)) source.write({ n: ++n, pixels });
  }, 5);
  onTestFinished(() => clearInterval(writing));
  await eventually(() => n).toBeGreaterThan(1000);
  clearInterval(writing);

  while ((await copy.next()).n < n);
  expect(copy.version).toBeLessThan(n / 2);
  expect(importer.log()).not.toContain('lost');
});

natsTest('on a slow link, a large value holds up neither a small one nor the news of its death', async () => {
  const { near, far, cable, exporter } = await bridged();
  const large = Poster.create('large', t.bytes, { domain: far, size: 8 * 1024 * 1024 });
  const small = Poster.create('small', t.u8, { domain: far });
  await exporter.said('"large"');
  const largeCopy = Poster.open('large', { domain: near });
  const smallCopy = await Poster.find('small', { domain: near });
  cable.speed = 50_000;
  large.write(randomBytes(large.size));
  for (const n of upTo(5)) {
    small.write(n);
    expect(await smallCopy.next()).toBe(n);
  }
  large.close();
  await eventually(() => largeCopy.ownerAlive).toBe(false);
  expect(largeCopy.version).toBe(0);
});

natsTest('a killed writer shows as a dead owner, its value stays, and its restart is followed', async () => {
  const { near, far } = await bridged();
  const write = (value: number) =>
    spawnPeer(
      far,
      ({ Poster, t, args, stay }) => {
        Poster.create('level', t.u8).write(args);
        return stay();
      },
      value,
    );
  const writer = write(1);
  const copy = await Poster.find('level', t.u8, { domain: near });
  expect(await copy.next()).toBe(1);
  await writer.kill();
  await eventually(() => copy.ownerAlive).toBe(false);
  expect(copy.read()).toBe(1);

  write(2);
  expect(await copy.next()).toBe(2);
  await eventually(() => copy.ownerAlive).toBe(true);
  expect(copy.version).toBe(2);
});

natsTest('the values of writers that come and go between two looks at the domain arrive too', async () => {
  const { near, far } = await bridged();
  const writeOnce = (value: string) => {
    using poster = Poster.create('mode', t.any<string>(), { domain: far });
    poster.write(value);
  };
  writeOnce('idle');
  const copy = await Poster.find('mode', { domain: near });
  expect(await copy.next()).toBe('idle');
  writeOnce('busy');
  expect(await copy.next()).toBe('busy');
  await eventually(() => copy.ownerAlive).toBe(false);
});

natsTest('the copy is replaced and deleted with its source, and made again when it alone is removed', async () => {
  const { near, far } = await bridged();
  const read = () => Poster.open('thing', { domain: near }).read();
  const first = Poster.create('thing', t.u8, { domain: far });
  first.write(1);
  await eventually(read).toBe(1);
  near.remove('thing', { force: true });
  await eventually(read).toBe(1);

  first.close();
  const second = Poster.create('thing', t.string(8), { domain: far });
  second.write('two');
  await eventually(read).toBe('two');
  second.delete();
  await eventually(() => lives(near, 'thing')).toBeUndefined();
});
