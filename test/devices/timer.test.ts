import { Timer, time } from 'comlib';
import { describe, expect, test } from 'vitest';
import { collect, expectAllToFail, failure, isPending, policies, range, until } from './support.js';

const HOUR = 3_600_000;

describe('Timer', () => {
  test.each(policies)('with wait: %s, each expiry comes once, in order, and never early', async (wait) => {
    using timer = new Timer({ wait });
    const start = performance.now();
    expect(timer.start(0.75, { delay: 2.5 })).toBe(timer);
    for (const n of range(12)) {
      expect(n % 2 === 0 ? await timer.wait() : timer.waitSync()).toBe(n + 1);
      expect(performance.now() - start).toBeGreaterThanOrEqual(2.5 + n * 0.75);
    }
  });

  test('at 50 µs it does not drift, however late it is asked', async () => {
    using timer = new Timer();
    const dueSince = (start: number) => Math.floor((performance.now() - start) / 0.05);
    const [before, , after] = [performance.now(), timer.start(0.05), performance.now()];
    for (const count of [1, 100, 1000]) {
      await until(() => timer.pending >= count);
      const [least, pending, most] = [dueSince(after), timer.pending, dueSince(before)];
      expect(pending).toBeGreaterThanOrEqual(least);
      expect(pending).toBeLessThanOrEqual(most);
    }
    expect(range(1000).map(() => timer.waitSync({ timeout: 0 }))).toEqual(range(1000).map((n) => n + 1));
  });

  test('the delay is one period unless it is given', () => {
    using timer = new Timer();
    expect(timer.start(HOUR).pending).toBe(0);
    expect(timer.start(HOUR, { delay: 0 }).pending).toBe(1);
    expect([timer.waitSync(), timer.pending]).toEqual([1, 0]);
  });

  test.each([1e13, 1e16, Number.MAX_VALUE])('a period or delay of %d ms is not due for a long time', (long) => {
    using timer = new Timer();
    expect(timer.start(long).pending).toBe(0);
    expect(timer.start(1, { delay: long }).pending).toBe(0);
    expect(timer.start(long, { delay: 0 }).waitSync()).toBe(1);
    expect(() => timer.waitSync({ timeout: 1 })).toThrow(failure('ERR_TIMEOUT'));
  });

  test.each(['waitNext', 'waitNextSync'] as const)('%s forgets what is pending', async (method) => {
    using timer = new Timer().start(1);
    await until(() => timer.pending >= 3);
    const { pending } = timer;
    const next = await timer[method]();
    expect(next).toBeGreaterThan(pending);
    expect(await timer.wait()).toBe(next + 1);
  });

  test('setPeriod reaches a pending wait, and keeps the count and what is pending', async () => {
    using timer = new Timer().start(HOUR, { delay: 0 });
    const waits = [timer.wait(), timer.wait()];
    expect(await isPending(waits[1])).toBe(true);
    timer.setPeriod(1);
    expect(await Promise.all(waits)).toEqual([1, 2]);
    await until(() => timer.pending >= 2);
    timer.setPeriod(HOUR);
    const { pending } = timer;
    expect(range(pending).map(() => timer.waitSync())).toEqual(range(pending).map((n) => n + 3));
    expect(() => timer.waitSync({ timeout: 3 })).toThrow(failure('ERR_TIMEOUT'));
  });

  test('stop fails waits and ends iterators, and it can be started again', async () => {
    using timer = new Timer();
    const uses = {
      wait: () => timer.wait(),
      waitSync: () => timer.waitSync(),
      waitNext: () => timer.waitNext(),
      waitNextSync: () => timer.waitNextSync(),
      setPeriod: () => timer.setPeriod(1),
    };
    await expectAllToFail('ERR_STATE', uses);
    timer.start(HOUR, { delay: 0 });
    const [expiries, waiting] = [collect(timer), timer.wait()];
    await isPending(waiting);
    timer.stop();
    timer.stop();
    await expect(waiting).rejects.toThrow(failure('ERR_STATE', 'stopped'));
    expect([await expiries, timer.pending]).toEqual([[1], 0]);
    await expectAllToFail('ERR_STATE', uses);

    for await (const n of timer.start(0.1)) if (n === 3) break;
    expect(await timer.wait()).toBe(4);
  });

  test('a period under 50 µs is past the limit', () => {
    using timer = new Timer();
    expect(() => timer.start(0.049)).toThrow(failure('ERR_LIMIT', 0.05));
  });
});

describe('time', () => {
  test('now is the wall clock, to the nanosecond', () => {
    const before = Date.now();
    const stamps = range(100).map(() => time.now());
    for (const { sec, nsec } of stamps) {
      expect(sec * 1e3 + nsec / 1e6).toBeGreaterThanOrEqual(before);
      expect(sec * 1e3 + nsec / 1e6).toBeLessThan(Date.now() + 1);
    }
    expect(stamps.some(({ nsec }) => nsec % 1000 !== 0)).toBe(true);
    expect(time.type.decode(time.type.encode(stamps[0]))).toEqual(stamps[0]);
  });

  test('since gives fractional milliseconds', () => {
    const start = performance.now();
    const { sec, nsec } = time.now();
    const since = time.since({ sec: sec - 2, nsec });
    expect(since).toBeGreaterThan(2000);
    expect(since).toBeLessThanOrEqual(2000 + performance.now() - start);
  });
});
