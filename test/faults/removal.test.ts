// Devices and domains that go away under their users, in good order or from outside.
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Domain, Task } from 'comlib';
import { describe, expect, test } from 'vitest';
import { testDomain } from '../support/domain.js';
import { spawnPeer } from '../support/peer.js';
import { allOf, BLOCKING_WAITS, closeAll, createAll, KINDS, kinds, openAll, outcomeOf, WAITS } from './devices.js';
import { each, fileOf, inState, spawnObstructor, spawnWaiter, until } from './support.js';

const removeFromOutside = (domain: Domain) => rmSync(domain.path, { recursive: true });

function removeEach(domain: Domain) {
  for (const { name } of domain.list()) domain.remove(name, { force: true });
}

describe.each([
  ['each device is deleted', removeEach, WAITS.filter((name) => name !== 'find')],
  ['the domain is ended', (domain: Domain) => domain.destroy(), WAITS],
  ['the files are removed from outside', removeFromOutside, WAITS],
])('when %s', (_, remove, names) => {
  test('every kind of wait gets ERR_DELETED', async () => {
    const domain = testDomain();
    await spawnObstructor(domain);
    const waiter = await spawnWaiter(domain, names);
    await inState(waiter.pid, 'S');
    remove(domain);
    expect(await waiter.result()).toEqual(each(names, 'ERR_DELETED'));
    // Its server has stopped too, and said why.
    expect(await waiter.exited).toMatchObject({ code: 0, stderr: expect.stringContaining('ERR_DELETED') });
  });

  test('every kind of blocking wait gets ERR_DELETED', async () => {
    const waiter = spawnPeer(testDomain(), async ({ Domain, require, reached, told }) => {
      const { outcomeOf, waits } = require('../faults/devices.js');
      for (;;) {
        const [path, name] = (await told('block')) as string[];
        const { block } = waits[name]({ domain: Domain.open(path) });
        reached('blocking');
        reached('outcome', await outcomeOf(block));
      }
    });
    const obstructor = spawnPeer(testDomain(), async ({ Domain, require, reached, told }) => {
      for (;;) {
        await require('../faults/devices.js').obstruct({ domain: Domain.open((await told('obstruct')) as string) });
        reached('ready');
      }
    });
    for (const name of BLOCKING_WAITS) {
      const domain = testDomain();
      obstructor.tell('obstruct', domain.path);
      await obstructor.reached('ready');
      waiter.tell('block', [domain.path, name]);
      await waiter.reached('blocking');
      await inState(waiter.pid, 'S');
      remove(domain);
      expect(await waiter.reached('outcome'), name).toBe('ERR_DELETED');
    }
  });
});

test('after a removal from outside, old handles fail, and handles opened anew meet the new processes', async () => {
  const domain = testDomain();
  const owners = createAll({ domain });
  const members = openAll({ domain });
  owners.poster.write(1);
  members.poster.read();
  owners.server.close();
  removeFromOutside(domain);
  const newcomer = spawnPeer(domain, async ({ require, reached }) => {
    const { mailbox } = require('../faults/devices.js').createAll();
    reached('ready');
    return (await mailbox.receive()).data;
  });
  await newcomer.reached('ready');

  const operations = {
    write: () => owners.poster.write(2),
    writeLock: () => owners.poster.take('overwrite').give(),
    read: () => members.poster.read(),
    readLock: () => members.poster.take('read').give(),
    fresh: () => members.poster.fresh,
    trySend: () => members.mailbox.trySend(1),
    tryReceive: () => owners.mailbox.tryReceive(),
    notify: () => members.server.notify('echo', 1),
    give: () => members.semaphore.give(),
    tryTake: () => members.semaphore.tryTake(),
    tryLock: () => members.mutex.tryTake()?.give(),
    readStruct: () => members.struct.read(),
    update: () => members.struct.updateSync(() => 1),
  };
  for (const operation of Object.values(operations)) {
    await until(async () => (await outcomeOf(operation)) === 'ERR_DELETED');
  }
  const again = Object.entries(operations).map(([name, operation]) => [name, outcomeOf(operation)]);
  expect(await allOf(Object.fromEntries(again))).toEqual(each(Object.keys(operations), 'ERR_DELETED'));

  await kinds.mailbox.open('mailbox', { domain }).send(7);
  expect(await newcomer.result()).toBe(7);
  closeAll(owners, members);
});

test.each(KINDS)('an old %s cannot delete the one that was made after its file was removed', async (kind) => {
  const domain = testDomain();
  const old = kinds[kind].create(kind, { domain });
  rmSync(fileOf(domain, kind));
  using fresh = kinds[kind].create(kind, { domain });
  expect(() => old.delete()).toThrow(expect.objectContaining({ code: 'ERR_DELETED' }));
  old.close();
  expect(await kinds[kind].pass(fresh, kinds[kind].open(kind, { domain }), 7)).toBe(7);
});

test.each(['comlib.tasks', 'comlib.domain'])('devices go on working when only %s is removed', async (file) => {
  const domain = testDomain();
  const echoer = spawnPeer(domain, async ({ require, reached }) => {
    const { mailbox, poster } = require('../faults/devices.js').createAll();
    reached('ready');
    for await (const { data } of mailbox) poster.write(data);
  });
  await echoer.reached('ready');
  rmSync(join(domain.path, file), { recursive: true });

  const { mailbox, poster, server } = openAll({ domain });
  await mailbox.send(7);
  expect([await poster.next(), await server.call('echo', 8)]).toEqual([7, 8]);
  Task.signal(Task.current({ domain }).id, { domain });
  await Task.current({ domain }).wait();
  const ids = domain.list().map(({ id }) => id);
  expect(new Set(ids).size).toBe(ids.length);
});

test('ending a domain removes what killed processes left', async () => {
  const domain = testDomain();
  await spawnPeer(domain, ({ require }) => {
    require('../faults/devices.js').createAll();
    process.kill(process.pid, 'SIGKILL');
  }).exited;
  expect(readdirSync(join(domain.path, 'comlib.tasks'))).not.toEqual([]);
  Domain.open(domain.path, { create: false }).destroy();
  expect(existsSync(domain.path)).toBe(false);
});
