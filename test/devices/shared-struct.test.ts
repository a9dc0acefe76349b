import { SharedStruct, t } from 'comlib';
import { expect, test } from 'vitest';
import { failure, inProcess, isPending, range } from './support.js';

const Tally = t.struct({ up: t.i32, down: t.i32 });
const openTally = () => SharedStruct.open('tally', Tally, { up: 0, down: 0 });

test('only the open that makes it sets the initial value, and every open checks the type', async () => {
  const tally = openTally();
  expect(tally).toMatchObject({ name: 'tally', kind: 'struct' });
  expect(tally.updateSync((value) => ({ ...value, up: 1 }))).toEqual({ up: 1, down: 0 });
  expect(await tally.update(async (value) => ({ ...value, down: 2 }))).toEqual({ up: 1, down: 2 });
  tally.close();
  expect(openTally().read()).toEqual({ up: 1, down: 2 });
  const Other = t.struct({ up: t.i32, down: t.u32 });
  expect(() => SharedStruct.open('tally', Other, { up: 0, down: 0 })).toThrow(failure('ERR_TYPE_MISMATCH', 'down'));
});

test('without a type, open uses the stored one and makes nothing', async () => {
  expect(() => SharedStruct.open('tally')).toThrow(failure('ERR_NOT_FOUND', 'tally'));
  expect(() => SharedStruct.open('tally', undefined as never, 0)).toThrow(failure('ERR_INVALID', 'type'));
  const tally = openTally();
  const peer = inProcess(({ SharedStruct }) => {
    const untold = SharedStruct.open<{ up: number }>('tally', { wait: 'sleep' });
    untold.updateSync((value) => ({ ...value, up: 7 }));
    return `${untold.type}`;
  });
  expect(await peer.result()).toBe('{ up: i32, down: i32 }');
  expect(tally.read()).toEqual({ up: 7, down: 0 });
});

test('an update that fails changes nothing, and holds up no other', async () => {
  const tally = openTally();
  const spoil = (value: { up: number }) => {
    value.up = 9;
    throw new Error('failed');
  };
  expect(() => tally.updateSync(spoil)).toThrow('failed');
  await expect(tally.update(spoil)).rejects.toThrow('failed');
  await expect(tally.update(() => ({ up: 9, down: 0.5 }))).rejects.toThrow(failure('ERR_INVALID', 'down'));
  expect(() => tally.updateSync((async (value: unknown) => value) as never)).toThrow(failure('ERR_INVALID'));
  expect(() => tally.updateSync(() => tally.updateSync((value) => value))).toThrow(failure('ERR_STATE'));
  expect(openTally().updateSync((value) => value)).toEqual({ up: 0, down: 0 });
});

test('a value without a size has the room that was asked for', () => {
  const notes = SharedStruct.open('notes', t.any<string>(), '', { size: 100_000 });
  notes.updateSync(() => 'x'.repeat(90_000));
  expect(() => notes.updateSync((text) => text + text)).toThrow(failure('ERR_TOO_BIG'));
  expect(notes.read()).toHaveLength(90_000);
  expect(() => SharedStruct.open('small', t.any(), 'too long', { size: 4 })).toThrow(failure('ERR_TOO_BIG'));
  expect(SharedStruct.open('small', t.any(), 1).read()).toBe(1);
});

test('an update whose process dies changes nothing, and never held up a read', async () => {
  const notes = SharedStruct.open('notes', t.any<string[]>(), ['first']);
  const peer = inProcess(({ SharedStruct, t, reached, stay }) =>
    SharedStruct.open('notes', t.any<string[]>(), []).update((value) => {
      reached('updating', value.push('lost'));
      return stay();
    }),
  );
  await peer.reached('updating');
  const update = notes.update((value) => [...value, 'second']);
  expect(await isPending(update)).toBe(true);
  expect(notes.read()).toEqual(['first']);
  await peer.kill();
  expect(await update).toEqual(['first', 'second']);
});

test('racing processes lose no update, and a read sees only whole ones', async () => {
  const peers = range(3).map((style) =>
    inProcess(async ({ Semaphore, SharedStruct, t, args: style }) => {
      const tally = SharedStruct.open('tally', t.struct({ up: t.i32, down: t.i32 }), { up: 0, down: 0 });
      const step = ({ up, down }: { up: number; down: number }) => ({ up: up + 1, down: down - 1 });
      const arrived = Semaphore.open('arrived');
      arrived.give();
      while (arrived.value < 3) await new Promise((resolve) => setTimeout(resolve, 1));
      let torn = 0;
      for (let n = 0; n < 1000; n++) {
        if (style === 0) tally.updateSync(step);
        else await tally.update(async (value) => step(value));
        const { up, down } = tally.read();
        if (up !== -down) torn++;
      }
      return torn;
    }, style),
  );
  expect(await Promise.all(peers.map((peer) => peer.result()))).toEqual([0, 0, 0]);
  expect(openTally().read()).toEqual({ up: 3000, down: -3000 });
});
