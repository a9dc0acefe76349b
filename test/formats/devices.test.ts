import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { Client, Domain, Mailbox, Mutex, Poster, Semaphore, Server, SharedStruct, t } from 'comlib';
import { expect, test } from 'vitest';
import { testPath } from '../support/domain.js';

/** What make-devices.js left, on a system with pages of 4 KiB. */
function storedDomain() {
  const path = testPath();
  mkdirSync(path);
  const fixture = fileURLToPath(new URL('./devices-1.tar.gz', import.meta.url));
  execFileSync('tar', ['--extract', '--no-same-owner', '--file', fixture, '--directory', path]);
  return Domain.open(path);
}

test('devices of layout version 1 are listed', () => {
  const domain = storedDomain();
  expect(domain.unreadable()).toEqual([]);
  expect(Object.fromEntries(domain.list().map(({ name, kind }) => [name, kind]))).toEqual({
    'robot/scan': 'poster',
    notes: 'poster',
    jobs: 'mailbox',
    maths: 'server',
    units: 'semaphore',
    bus: 'mutex',
    count: 'struct',
  });
});

test('their posters keep their types, history and dates, and can be taken over', async () => {
  const domain = storedDomain();
  using scans = Poster.open('robot/scan', { domain, backlog: true });
  const scan = { name: 'é', mode: 'far', stamp: 2n ** 63n, origin: [0.5, -1], valid: true };
  for (const n of [2, 3, 4]) {
    expect(await scans.nextSample()).toEqual({
      value: { ...scan, marks: [-n], ranges: Float64Array.of(n) },
      version: n,
      time: { sec: 1_700_000_000 + n, nsec: n },
    });
  }

  using reader = Poster.open('notes', { domain });
  expect([reader.size, reader.read()]).toEqual([256, { at: new Date(0), list: [1, 'two', null] }]);
  using writer = Poster.create('notes', t.any(), { domain });
  writer.write('later');
  expect(reader.readSample()).toMatchObject({ value: 'later', version: 2 });
});

test('their mailbox delivers what waits, in order', () => {
  using jobs = Mailbox.create('jobs', t.bytes, { domain: storedDomain() });
  expect([jobs.capacity, jobs.stats()]).toEqual([2048, { messages: 3, bytes: 6, senders: 0 }]);
  expect([1, 2, 3, 4].map(() => jobs.tryReceive())).toEqual([
    { data: Uint8Array.of(1), from: 'first' },
    { data: Uint8Array.of(2, 2), from: 'second' },
    { data: Uint8Array.of(3, 3, 3), from: 'first' },
    undefined,
  ]);
});

test("their server's client works with its successor", async () => {
  const domain = storedDomain();
  using client = Client.open('maths', { domain });
  expect(client.service.double.doc).toBe('Doubles.');
  const double = { doc: 'Doubles.', input: t.i32, output: t.i32, progress: t.u8, errors: { TOO_BIG: t.i32 } };
  using _server = Server.create('maths', { double }, { double: (n) => 2 * n }, { domain });
  expect(await client.call('double', 21)).toBe(42);
});

test('their semaphore, mutex and struct keep their state', async () => {
  const domain = storedDomain();
  using units = Semaphore.open('units', { domain });
  using bus = Mutex.open('bus', { domain });
  using count = SharedStruct.open('count', t.u32, 0, { domain });
  expect([units.value, (await bus.take()).recovered, count.read()]).toEqual([3, true, 42]);
});
