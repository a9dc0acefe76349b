// Processes that are killed: at random, while they wait or hold something, and over and over.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { Mailbox, Mutex, Poster, Semaphore, SharedStruct, t } from 'comlib';
import { expect, test } from 'vitest';
import { footprintOf } from '../../dist/tools/soak/footprint.js';
import { testDomain } from '../support/domain.js';
import { spawnPeer } from '../support/peer.js';
import { allOf, closeAll, KINDS, obstruct, outcomeOf, startWaits } from './devices.js';
import { descriptorsOf, each, inState, projectPath, spawnObstructor } from './support.js';

test('a short soak kills processes of every kind of device, and finds no violation', async () => {
  const soak = [projectPath('dist/tools/soak/main.js'), '--kills', '12', '--seed', '1'];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, soak);
  expect(stderr).toBe('');
  expect(stdout).toMatch(/^seed 1$.*^all +12 .*^violations: 0$/ms);
  for (const kind of KINDS) expect(stdout).toMatch(new RegExp(`^${kind} +\\d+ +\\d+ +[1-9]`, 'm'));
}, 180_000);

async function killWhileWaiting(domain: { path: string }) {
  const waiter = spawnPeer(domain, ({ require, reached }) => {
    require('../faults/devices.js').startWaits();
    setImmediate(reached, 'waiting');
  });
  await waiter.reached('waiting');
  await inState(waiter.pid, 'S');
  await waiter.kill();
}

test('those who wait behind a killed process are served, and it is no longer attached', async () => {
  const domain = testDomain();
  const { owners, lock } = await obstruct({ domain });
  await killWhileWaiting(domain);
  for (const kind of KINDS) expect(domain.inspect(kind).attached.map(({ pid }) => pid)).toEqual([process.pid]);

  const names = ['next', 'send', 'take', 'lock', 'update'];
  const outcomes = startWaits(names, { domain });
  owners.poster.write(1);
  owners.mailbox.clear();
  owners.semaphore.give();
  lock.give();
  owners.struct.close();
  expect(await allOf(outcomes)).toEqual(each(names, 'done'));
  closeAll(owners);
});

test('a killed waiter costs the others one needless ring, not one for each operation', async () => {
  const domain = testDomain();
  const survivor = spawnPeer(domain, async ({ require, reached, told }) => {
    const { owners, lock } = await require('../faults/devices.js').obstruct();
    const writeCalls = () => Number(/syscw: (\d+)/.exec(require('node:fs').readFileSync('/proc/thread-self/io'))?.[1]);
    reached('ready');
    await told('go');
    const before = writeCalls();
    lock.give();
    for (let round = 0; round < 1000; round++) {
      owners.poster.write(round);
      owners.mailbox.trySend(round);
      owners.mailbox.skip();
      owners.semaphore.give();
      owners.semaphore.takeSync();
      owners.mutex.takeSync().give();
    }
    return writeCalls() - before;
  });
  await survivor.reached('ready');
  await killWhileWaiting(domain);
  survivor.tell('go');
  expect(await survivor.result()).toSatisfy((rings: number) => rings > 0 && rings < 20);
});

test("a killed process's slots come back, even where it had them all", async () => {
  const domain = testDomain();
  const open = () => Semaphore.open('semaphore', { domain });
  const hoarder = spawnPeer(domain, async ({ Semaphore, reached, stay }) => {
    for (let slot = 0; slot < 1023; slot++) Semaphore.open('semaphore');
    reached('full');
    await stay();
  });
  await hoarder.reached('full');
  expect(await outcomeOf(open)).toBe('ERR_LIMIT');
  await hoarder.kill();
  const handles = Array.from({ length: 1023 }, open);
  expect(domain.inspect('semaphore').attached).toHaveLength(1023);
  closeAll(handles);
});

test("a killed reader's pins come back, so the next read locks need no more memory", async () => {
  const domain = testDomain();
  using writer = Poster.create('image', t.bytes, { domain, size: 65536 });
  using reader = Poster.open('image', t.bytes, { domain });
  const holder = spawnPeer(domain, async ({ Poster, reached, stay }) => {
    const poster = Poster.open('image');
    for (let count = 0; count < 3; count++) {
      await poster.next();
      poster.take('read');
      reached('pinned');
    }
    await stay();
  });
  for (let count = 0; count < 3; count++) {
    writer.write(Uint8Array.of(count));
    await holder.reached('pinned');
  }
  await holder.kill();

  const before = footprintOf(domain.path);
  const locks = [3, 4, 5].map((number) => {
    writer.write(Uint8Array.of(number));
    return reader.take('read');
  });
  writer.write(Uint8Array.of(6));
  expect(locks.map(({ bytes }) => bytes[0])).toEqual([3, 4, 5]);
  expect(footprintOf(domain.path)).toEqual(before);
});

test("a killed holder's mutex is recovered, and its update and write lock change nothing", async () => {
  const domain = testDomain();
  const holder = spawnPeer(domain, ({ Mutex, Poster, SharedStruct, t, reached }) => {
    Mutex.open('mutex').takeSync();
    const poster = Poster.create('poster', t.u32);
    poster.write(1);
    poster.take('write').bytes.fill(0xff);
    SharedStruct.open('struct', t.struct({ count: t.u32 }), { count: 1 }).updateSync((value) => {
      value.count = 2;
      reached('holding');
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
      return value;
    });
  });
  await holder.reached('holding');
  const lock = Mutex.open('mutex', { domain }).take();
  const struct = SharedStruct.open('struct', t.struct({ count: t.u32 }), { count: 0 }, { domain });
  const update = struct.update(({ count }) => ({ count: count + 10 }));
  await holder.kill();
  expect((await lock).recovered).toBe(true);
  expect(await update).toEqual({ count: 11 });
  expect(Poster.create('poster', t.u32, { domain }).read()).toBe(1);
});

test('what a killed sender had sent is delivered, and what a killed receiver had not asked for', async () => {
  const domain = testDomain();
  const both = spawnPeer(domain, async ({ Mailbox, t }) => {
    const receiver = Mailbox.create('mailbox', t.u32);
    const sender = Mailbox.open('mailbox', t.u32);
    for (const number of [1, 2, 3]) sender.sendSync(number);
    await receiver.receive();
    process.kill(process.pid, 'SIGKILL');
  });
  await both.exited;
  using mailbox = Mailbox.create('mailbox', t.u32, { domain });
  expect([1, 2, 3].map(() => mailbox.tryReceive()?.data)).toEqual([2, 3, undefined]);
});

test("a killed owner's clients get ERR_PEER_DEAD, as do the waits that require an owner", async () => {
  const domain = testDomain();
  const owner = await spawnObstructor(domain);
  const names = ['next', 'iterate', 'any', 'send', 'call'];
  const outcomes = startWaits(names, { domain, requireOwner: true });
  const blocked = ['next', 'send', 'call'].map((name) =>
    spawnPeer(
      domain,
      ({ require, args, reached }) => {
        const { waits, outcomeOf } = require('../faults/devices.js');
        const { block } = waits[args]({ requireOwner: true });
        reached('blocking');
        return outcomeOf(block);
      },
      name,
    ),
  );
  for (const peer of blocked) await peer.reached('blocking').then(() => inState(peer.pid, 'S'));
  await owner.kill();
  expect(await allOf(outcomes)).toEqual(each(names, 'ERR_PEER_DEAD'));
  for (const peer of blocked) expect(await peer.result()).toBe('ERR_PEER_DEAD');
});

// A leak shows within a few cycles. `npm run bench:memory` runs 500.
test('cycles of crash and restart leave files, tmpfs and descriptors as they were', async () => {
  const domain = testDomain();
  await (await spawnObstructor(domain)).kill();
  const survivor = spawnPeer(domain, async ({ require, reached, told }) => {
    const { openAll } = require('../faults/devices.js');
    const { poster, mailbox, server, semaphore, mutex } = openAll();
    for (let cycle = 0; ; cycle++) {
      await told('serve');
      await poster.next();
      await mailbox.send(cycle);
      await server.call('echo', cycle);
      semaphore.give();
      reached('served');
      await mutex.withLock(({ recovered }) => reached('recovered', recovered));
    }
  });

  async function cycle() {
    const crasher = spawnPeer(domain, async ({ require, reached }) => {
      const { createAll, openAll } = require('../faults/devices.js');
      const owners = createAll();
      // Enough slots that leaking them would soon take another page.
      const [members] = [openAll(), openAll(), openAll(), openAll()];
      owners.mutex.takeSync();
      owners.poster.write(1);
      members.poster.take('read');
      reached('up');
      await Promise.all([owners.mailbox.receive(), owners.semaphore.take()]);
      await members.struct.update(() => new Promise(() => reached('down')));
    });
    await crasher.reached('up');
    survivor.tell('serve');
    await Promise.all([survivor.reached('served'), crasher.reached('down')]);
    await crasher.kill();
    expect(await survivor.reached('recovered')).toBe(true);
    return footprintOf(domain.path);
  }
  await cycle();
  const settled = await cycle();
  const descriptors = descriptorsOf(survivor.pid);
  for (let count = 0; count < 12; count++) expect(await cycle()).toEqual(settled);
  // Each of its six handles may keep the doorbell of the last process that it woke.
  expect(descriptorsOf(survivor.pid)).toBeLessThanOrEqual(descriptors + KINDS.length);
});
