import { Mailbox, Mutex, t } from 'comlib';
import { expect, test } from 'vitest';
import { domain, failure, inProcess, inWorker, isPending, range, until } from './support.js';

test('it has one holder, and each lock is given once', async () => {
  const [mutex, other] = [Mutex.open('bus'), Mutex.open('bus')];
  expect(mutex).toMatchObject({ name: 'bus', kind: 'mutex' });
  const first = mutex.takeSync();
  expect([first.recovered, mutex.tryTake(), other.tryTake()]).toEqual([false, undefined, undefined]);
  const waiting = mutex.take();
  expect(await isPending(waiting)).toBe(true);
  first.give();
  {
    using _second = await waiting;
    expect(() => first.give()).toThrow(failure('ERR_STATE'));
    first[Symbol.dispose]();
    expect(other.tryTake()).toBeUndefined();
  }
  expect(other.tryTake()).toMatchObject({ recovered: false });
});

test('withLock holds it while the work runs, however that ends', async () => {
  const [mutex, other] = [Mutex.open('bus'), Mutex.open('bus')];
  const held = async () => {
    await isPending(new Promise(() => {}));
    return other.tryTake() === undefined;
  };
  expect(await Promise.all([mutex.withLock(held), mutex.withLock(held)])).toEqual([true, true]);
  await expect(mutex.withLock(() => Promise.reject(new Error('failed')))).rejects.toThrow('failed');
  expect(await mutex.withLock((lock) => lock.give())).toBeUndefined();
  expect(await held()).toBe(false);
});

test('closing gives it, which is no death', async () => {
  const mutex = Mutex.open('bus');
  const lock = mutex.takeSync();
  const waiting = Mutex.open('bus').take();
  mutex.close();
  expect((await waiting).recovered).toBe(false);
  expect(() => lock.give()).toThrow(failure('ERR_CLOSED'));
  lock[Symbol.dispose]();
  expect(Mutex.open('bus').tryTake()).toBeUndefined();
});

test.each([
  ['process', inProcess],
  ['worker', inWorker],
])('the next holder, and only that one, hears that a %s died holding it', async (_, start) => {
  const holder = start(({ Mutex, reached, stay }) => {
    reached('held', Mutex.open('bus').takeSync().recovered);
    return stay();
  });
  await holder.reached('held');
  const mutex = Mutex.open('bus');
  const waiting = mutex.take();
  expect(await isPending(waiting)).toBe(true);
  await holder.kill();
  const lock = await waiting;
  expect(lock.recovered).toBe(true);
  lock.give();
  expect(mutex.takeSync().recovered).toBe(false);
});

test('greedy processes never hold it together, and starve no waiter', async () => {
  const log = Mailbox.create('log', t.bool);
  const peers = range(3).map((style) =>
    inProcess(async ({ Mailbox, Mutex, args: style }) => {
      const [mutex, log] = [Mutex.open('bus'), Mailbox.open('log')];
      for (;;) {
        const lock = style === 0 ? await mutex.take() : (style === 1 && mutex.tryTake()) || mutex.takeSync();
        log.sendSync(true);
        log.sendSync(false);
        lock.give();
      }
    }, style),
  );
  const mutex = Mutex.open('bus');
  let turns = 0;
  const mine = (async () => {
    await until(() => domain.inspect('bus').attached.length === 4);
    for (; turns < 20; turns++) await mutex.withLock(() => log.send(true).then(() => log.send(false)));
  })();

  const holds = new Map<string, number>();
  let overlaps = 0;
  while (turns < 20 || holds.size < 4 || [...holds.values()].filter((count) => count >= 200).length < 3) {
    const [enter, leave] = [await log.receive(), await log.receive()];
    if (!enter.data || leave.data || enter.from !== leave.from) overlaps++;
    holds.set(enter.from, (holds.get(enter.from) ?? 0) + 1);
  }
  await Promise.all([mine, ...peers.map((peer) => peer.kill())]);
  expect(overlaps).toBe(0);
});
