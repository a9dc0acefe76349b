// Processes that get SIGSTOP, and SIGCONT five seconds later.
import { setTimeout as pause } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { runGroups, stopOne } from '../../dist/tools/soak/soak.js';
import { testDomain } from '../support/domain.js';
import { spawnPeer } from '../support/peer.js';
import { allOf, closeAll, kinds, OWNED_KINDS, obstruct, openAll, outcomeOf, startWaits } from './devices.js';
import { each, inState, spawnWaiter } from './support.js';

const STOP_MILLISECONDS = 5000;

test('each role, stopped in the middle of its work, holds up nobody and resumes correctly', async () => {
  const { violations, groups } = await runGroups(3, async (group) => {
    for (const place of group.places) await stopOne(group, place).then(() => group.resume(place));
    for (const place of group.places) group.stop(place);
    await pause(STOP_MILLISECONDS);
    for (const place of group.places) group.resume(place);
  });
  expect(violations).toEqual([]);
  for (const { stops } of groups) expect(stops).toBeGreaterThanOrEqual(6);
}, 180_000);

test('a stopped process keeps all that it owns, and the others wait only for its locks', async () => {
  const domain = testDomain();
  const options = { domain };
  using written = kinds.poster.create('pinned', options);
  written.write(1);
  const owner = spawnPeer(domain, async ({ Poster, require, reached, told, stay }) => {
    const { owners, lock } = await require('../faults/devices.js').obstruct();
    const pin = Poster.open('pinned').take('read');
    owners.poster.write(2);
    const draft = owners.poster.take('write');
    draft.bytes[0] = 3;
    reached('ready');
    await told('finish');
    draft.give();
    lock.give();
    reached('found', [pin.bytes[0], owners.mailbox.tryReceive().data]);
    await stay();
  });
  await owner.reached('ready');
  owner.signal('SIGSTOP');
  await inState(owner.pid, 'T');

  const { poster, mailbox, server, mutex, struct } = openAll({ domain, requireOwner: true });
  const reply = server.call('echo', 5);
  const lock = mutex.take();
  expect(await outcomeOf(() => struct.update(() => 9, { timeout: STOP_MILLISECONDS }))).toBe('ERR_TIMEOUT');
  expect(await Promise.race([lock, reply, 'pending'])).toBe('pending');
  for (const kind of OWNED_KINDS) {
    expect(await outcomeOf(() => kinds[kind].create(kind, options))).toBe('ERR_NAME_IN_USE');
    expect(await outcomeOf(() => domain.remove(kind))).toBe('ERR_NOT_OWNER');
  }
  for (let number = 10; number < 100; number++) written.write(number);
  expect([poster.read(), struct.read(), mailbox.trySend(4)]).toEqual([2, 0, true]);

  owner.signal('SIGCONT');
  owner.tell('finish');
  expect(await owner.reached('found')).toEqual([1, 4]);
  expect([await poster.next(), await reply, (await lock).recovered]).toEqual([3, 5, false]);
});

test('a stopped waiter is passed over, and is served once it resumes', async () => {
  const domain = testDomain();
  const { owners, lock } = await obstruct({ domain });
  const names = ['next', 'take', 'lock', 'update'];
  const waiter = await spawnWaiter(domain, names);
  waiter.signal('SIGSTOP');
  await inState(waiter.pid, 'T');

  const mutex = kinds.mutex.open('mutex', { domain });
  const behind = [allOf(startWaits(['next', 'take', 'update'], { domain })), mutex.withLock(() => {})];
  owners.poster.write(1);
  owners.semaphore.give();
  lock.give();
  owners.struct.close();
  expect((await Promise.all(behind))[0]).toEqual(each(['next', 'take', 'update'], 'done'));

  owners.semaphore.give();
  waiter.signal('SIGCONT');
  expect(await waiter.result()).toEqual(each(names, 'done'));
  closeAll(owners);
});
