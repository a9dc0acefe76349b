// Idling, exiting, and runtimes that lack something.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { testDomain, testPath } from '../support/domain.js';
import { h2 } from '../support/h2.js';
import { spawnPeer } from '../support/peer.js';
import { closeAll, obstruct } from './devices.js';
import { inState } from './support.js';

// `npm run bench:memory` measures the processor time that follows from this.
test('a process with 100 waits pending sleeps, and wakes for one audit of them all every 150 ms', async () => {
  const domain = testDomain();
  const { owners } = await obstruct({ domain });
  const idler = spawnPeer(domain, ({ require, reached }) => {
    const { startWaits, WAITS } = require('../faults/devices.js');
    const repeatable = WAITS.filter((name: string) => name !== 'receive' && name !== 'serve');
    startWaits();
    for (let count = 0; count < 9; count++) startWaits(repeatable);
    setImmediate(reached, 'waiting');
  });
  await idler.reached('waiting');
  await inState(idler.pid, 'S');

  const sleeps = () =>
    Number(/^voluntary_ctxt_switches:\s+(\d+)/m.exec(readFileSync(`/proc/${idler.pid}/status`, 'utf8'))?.[1]);
  const start = performance.now();
  const before = sleeps();
  await pause(1000);
  await inState(idler.pid, 'S');
  // Node wakes a few times for reasons of its own.
  expect(sleeps() - before).toBeLessThan((performance.now() - start) / 150 + 10);
  closeAll(owners);
});

test("a program with every kind of handle open, and every wait unref'd, exits with its own code", async () => {
  const domain = testDomain();
  const peer = spawnPeer(domain, async ({ Timer, require }) => {
    const { obstruct, waits, WAITS } = require('../faults/devices.js');
    const { owners } = await obstruct();
    owners.server.unref();
    for (const name of WAITS) {
      const { handle, start } = waits[name]();
      if (handle === undefined) continue;
      start();
      handle.unref();
    }
    owners.mailbox.unref();
    owners.poster.take('overwrite');
    new Timer().start(1e6).unref().wait({ timeout: 1e7 });
    new Timer().start(1);
    process.exitCode = 5;
  });
  expect(await peer.exited).toEqual({ code: 5, signal: null, stderr: '' });
  expect(readdirSync(join(domain.path, 'comlib.tasks'))).toEqual([]);
});

test.each(['handler', 'progress', 'abort', 'lock', 'update', 'wake', 'timer'])(
  'process.exit inside a callback (%s) ends the program with its code, while every kind of wait is pending',
  async (place) => {
    const domain = testDomain();
    const peer = spawnPeer(
      domain,
      async ({ Client, Mutex, Server, SharedStruct, Timer, t, require, args }) => {
        const { obstruct, startWaits, never, kinds } = require('../faults/devices.js');
        await obstruct();
        startWaits();
        const exitIn = (place: string) => (place === args ? process.exit(6) : 0);
        const service = { run: { progress: t.void } };
        Server.create('exits', service, {
          run(_, call) {
            exitIn('handler');
            call.signal.onabort = () => exitIn('abort');
            call.progress();
            return never();
          },
        });
        const request = Client.open('exits', service).request('run', undefined, {
          onProgress: () => request.abort(exitIn('progress')),
        });
        await Mutex.open('own mutex').withLock(() => exitIn('lock'));
        SharedStruct.open('own struct', t.u32, 0).updateSync(() => exitIn('update'));
        const semaphore = kinds.semaphore.open('own semaphore');
        semaphore.take().then(() => exitIn('wake'));
        await new Timer().start(1).wait();
        exitIn('timer');
        semaphore.give();
      },
      place,
    );
    expect(await peer.exited).toEqual({ code: 6, signal: null, stderr: '' });
    expect(readdirSync(join(domain.path, 'comlib.tasks'))).toEqual([]);
  },
);

test.each([
  ['allows', '0', 9],
  ['forbids', '1', 1],
])('where the runtime %s external buffers, locks read, publish, abort and detach', async (_, copies, seenInLock) => {
  const domain = testDomain();
  const peer = spawnPeer(
    domain,
    ({ Poster, t, require }) => {
      const fs = require('node:fs');
      const writer = Poster.create('poster', t.bytes, { size: 64 });
      const reader = Poster.open('poster', t.bytes);
      const value = () => [...reader.read()];
      const marked = Buffer.from('\x01 marks the value');
      writer.write(marked);
      const pin = reader.take('read');
      // A change to the file shows through shared memory, and not through a copy.
      const file = `${process.env.COMLIB_DOMAIN}/comlib.dev.poster`;
      fs.writeSync(fs.openSync(file, 'r+'), Uint8Array.of(9), 0, 1, fs.readFileSync(file).indexOf(marked));

      writer.write(Uint8Array.of(1, 2, 3));
      const change = writer.take('write');
      change.bytes[1] = 7;
      const during = value();
      change.give(3);
      const changed = value();
      const abandoned = writer.take('overwrite');
      abandoned.bytes.fill(0xff);
      abandoned.abort();
      const pinned = pin.bytes[0];
      pin.give();
      return {
        pinned,
        during,
        changed,
        after: value(),
        left: [pin, change, abandoned].map(({ bytes }) => bytes.length),
      };
    },
    undefined,
    { env: { COMLIB_COPY_LOCKS: copies } },
  );
  expect(await peer.result()).toEqual({
    pinned: seenInLock,
    during: [1, 2, 3],
    changed: [1, 7, 3],
    after: [1, 7, 3],
    left: [0, 0, 0],
  });
});

test('on another system importing works, and each first use gives ERR_UNSUPPORTED in plain words', async () => {
  const pretend = "--import=data:text/javascript,Object.defineProperty(process,'platform',{value:'darwin'})";
  const domain = { path: testPath() };
  const peer = spawnPeer(
    domain,
    async ({ Client, Domain, Mailbox, Poster, Task, Timer, t, require }) => {
      for (const entry of ['component', 'bridge', 'recording']) require(`comlib/${entry}`);
      const uses = [
        ...Object.values<{ create: () => unknown; open: () => unknown }>(require('../faults/devices.js').kinds).flatMap(
          ({ create, open }) => [create, open],
        ),
        ...[Poster.find, Mailbox.find, Client.find, Domain.open, Task.signal],
        () => Task.current(),
        () => new Timer().start(1),
      ];
      const refusals = new Set();
      for (const use of uses) {
        await (async () => use('name'))().then(
          () => refusals.add(`${use} worked`),
          (error) => refusals.add(`${error.code}: ${error.message}`),
        );
      }
      return { refusals: [...refusals], encoded: [...t.u16.encode(258)] };
    },
    undefined,
    { execArgv: [pretend] },
  );
  const words = 'comlib runs only on Linux, and this system is darwin';
  expect(await peer.result()).toEqual({ refusals: [`ERR_UNSUPPORTED: ${words}`], encoded: [2, 1] });
  const { status, stderr } = await h2(domain, ['info'], { env: { NODE_OPTIONS: pretend } });
  expect([status, stderr]).toEqual([3, expect.stringContaining(words)]);
});
