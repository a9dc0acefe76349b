// Pids that are used again, and a wall clock that jumps.
import { expect, test } from 'vitest';
import { testDomain } from '../support/domain.js';
import { spawnPeer } from '../support/peer.js';
import { OWNED_KINDS } from './devices.js';
import { each, testWithNamespaces, withShim } from './support.js';

testWithNamespaces("a process with an owner's pid is not taken for that owner, alive or dead", async () => {
  const domain = testDomain();
  const asPidOne = { through: ['unshare', '--pid', '--fork', '--kill-child'] };
  const first = spawnPeer(
    domain,
    async ({ require, reached, stay }) => {
      await require('../faults/devices.js').obstruct();
      reached('ready', process.pid);
      await stay();
    },
    undefined,
    asPidOne,
  );
  expect(await first.reached('ready')).toBe(1);

  const second = spawnPeer(
    domain,
    async ({ Domain, Mutex, require, reached }) => {
      const { allOf, kinds, OWNED_KINDS, outcomeOf, startWaits } = require('../faults/devices.js');
      const create = (kind: string) => [kind, outcomeOf(() => kinds[kind].create(kind).close())];
      const createEach = () => allOf(Object.fromEntries(OWNED_KINDS.map(create)));
      const owners = () => OWNED_KINDS.map((kind: string) => Domain.open().inspect(kind).owner);
      const waits = startWaits(['next', 'send', 'call', 'update'], { requireOwner: true });
      const mutex = Mutex.open('mutex');
      reached('alive', { pid: process.pid, owners: owners(), created: await createEach(), lock: mutex.tryTake() });
      const { recovered } = await mutex.take();
      return { recovered, waits: await allOf(waits), owners: owners(), created: await createEach() };
    },
    undefined,
    asPidOne,
  );
  expect(await second.reached('alive')).toEqual({
    pid: 1,
    owners: OWNED_KINDS.map(() => ({ pid: 1, alive: true })),
    created: each(OWNED_KINDS, 'ERR_NAME_IN_USE'),
    lock: undefined,
  });
  await first.kill();
  expect(await second.result()).toEqual({
    recovered: true,
    waits: { ...each(['next', 'send', 'call'], 'ERR_PEER_DEAD'), update: 'done' },
    owners: OWNED_KINDS.map(() => ({ pid: 1, alive: false })),
    created: each(OWNED_KINDS, 'done'),
  });
});

const DAY = 86_400;

test.each([DAY, -DAY])('a jump of %d s in the wall clock moves dates, and nothing else', async (jump) => {
  const peer = spawnPeer(
    testDomain(),
    async ({ Timer, time, require, args }) => {
      const { obstruct, openAll, outcomeOf } = require('../faults/devices.js');
      const { owners } = await obstruct();
      const { poster, server, semaphore, mutex, struct } = openAll({ requireOwner: true });
      const start = performance.now();
      const timed = async (work: () => unknown) => {
        const began = performance.now();
        return { outcome: await outcomeOf(work), took: performance.now() - began };
      };
      const wait = { timeout: 200 };
      owners.poster.write(1);
      poster.read();
      const before = { written: poster.date.getTime() / 1000, now: time.now().sec };
      const timer = new Timer().start(200);
      const pending = [
        () => poster.next(wait),
        () => owners.mailbox.receive(wait),
        () => server.call('linger', undefined, wait),
        () => semaphore.take(wait),
        () => mutex.take(wait),
        () => struct.update(() => 1, wait),
      ].map(timed);

      process.env.SHIM_CLOCK_SHIFT = String(args);
      await timer.wait();
      const firstExpiry = performance.now() - start;
      const waits = [...(await Promise.all(pending)), await timed(() => semaphore.takeSync(wait))];
      const seen = { age: poster.age, expiries: timer.pending + 1, alive: poster.ownerAlive };
      const elapsed = performance.now() - start;
      owners.poster.write(2);
      const moved = [poster.date.getTime() / 1000 - before.written, time.now().sec - before.now];
      return { waits, firstExpiry, elapsed, moved, ...seen };
    },
    jump,
    { env: withShim() },
  );
  const { waits, firstExpiry, elapsed, moved, age, expiries, alive } = await peer.result();
  for (const seconds of moved) expect(Math.abs(seconds - jump)).toBeLessThan(100);
  for (const { outcome, took } of waits) expect([outcome, took >= 200]).toEqual(['ERR_TIMEOUT', true]);
  expect(firstExpiry).toBeGreaterThanOrEqual(200);
  expect(expiries).toSatisfy((count: number) => count >= 2 && count <= elapsed / 200);
  expect(age).toSatisfy((age: number) => age >= 400 && age <= elapsed);
  expect(alive).toBe(true);
});
