import { Semaphore } from 'comlib';
import { expect, test } from 'vitest';
import { domain, failure, inProcess, isPending, range, until } from './support.js';

test('it counts what is given and taken', async () => {
  const semaphore = Semaphore.open('events');
  expect(semaphore).toMatchObject({ name: 'events', kind: 'semaphore', value: 0 });
  expect(semaphore.tryTake()).toBe(false);
  semaphore.give();
  semaphore.give(4);
  semaphore.give(0);
  expect(semaphore.tryTake()).toBe(true);
  await semaphore.take();
  semaphore.takeSync();
  expect(semaphore.value).toBe(2);
  semaphore.clear();
  expect([semaphore.value, semaphore.tryTake()]).toEqual([0, false]);
});

test('only the open that makes it sets the initial value, which outlasts every handle', () => {
  Semaphore.open('events', { initial: 3 }).close();
  expect(Semaphore.open('events', { initial: 9 }).value).toBe(3);
});

test('one unit releases one waiter, the one that has waited longest', async () => {
  const takes = range(3).map(() => Semaphore.open('events').take());
  const giver = Semaphore.open('events');
  for (const [n, take] of takes.entries()) {
    expect(await Promise.all(takes.slice(n).map(isPending))).not.toContain(false);
    giver.give();
    await take;
  }
  expect(giver.value).toBe(0);
});

test('racing waiters of every style take all that is given', async () => {
  const [events, taken] = [Semaphore.open('events'), Semaphore.open('taken')];
  const peers = range(3).map((style) =>
    inProcess(async ({ Semaphore, args: style, reached }) => {
      const [events, taken] = [Semaphore.open('events'), Semaphore.open('taken')];
      reached('ready');
      for (;;) {
        if (style === 0) await events.take();
        else if (style === 1 || !events.tryTake()) events.takeSync();
        taken.give();
      }
    }, style),
  );
  await Promise.all(peers.map((peer) => peer.reached('ready')));
  for (const _ of range(20)) {
    for (const _ of range(1000)) events.give(3);
    for (const _ of range(3000)) taken.takeSync({ timeout: 20_000 });
  }
  await until(() => domain.inspect('events').stats.waiters === 3);
  expect([events.value, taken.value]).toEqual([0, 0]);
});

test('processes that give and take flat out lose no unit, and make none up', async () => {
  const peers = range(2).map(() =>
    inProcess(({ Semaphore }) => {
      const [events, finished] = [Semaphore.open('events'), Semaphore.open('finished')];
      let missing = 0;
      // Each goes on until both have done their share, so that they overlap whichever starts first.
      for (let n = 0; finished.value < 2; n++) {
        events.give();
        if (!events.tryTake()) missing++;
        if (n === 500_000) finished.give();
      }
      return missing;
    }),
  );
  expect(await Promise.all(peers.map((peer) => peer.result()))).toEqual([0, 0]);
  expect(Semaphore.open('events').value).toBe(0);
});

test('a unit that a dead process took stays taken, and its place in the line lapses', async () => {
  const semaphore = Semaphore.open('events', { initial: 1 });
  const peer = inProcess(({ Semaphore }) => {
    const events = Semaphore.open('events');
    events.takeSync();
    events.takeSync();
  });
  await until(() => domain.inspect('events').stats.waiters === 1);
  await peer.kill();
  expect(semaphore.value).toBe(0);
  const take = semaphore.take();
  semaphore.give();
  await take;
});

test('it refuses to count past the safe integers', () => {
  const semaphore = Semaphore.open('events', { initial: Number.MAX_SAFE_INTEGER });
  expect(() => semaphore.give()).toThrow(failure('ERR_LIMIT'));
  expect(semaphore.value).toBe(Number.MAX_SAFE_INTEGER);
});
