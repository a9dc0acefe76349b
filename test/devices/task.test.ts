import { Mailbox, Task, t } from 'comlib';
import { expect, test } from 'vitest';
import { testDomain } from '../support/domain.js';
import { domain, failure, inProcess, inWorker, isPending, range } from './support.js';

test('its events are counted', async () => {
  const task = Task.current();
  expect(Task.current({ domain })).toBe(task);
  for (const _ of range(4)) Task.signal(task.id);
  await task.wait();
  task.waitSync();
  expect(domain.inspect(task.id)).toMatchObject({ kind: 'task', stats: { value: 2 } });
  task.clear();
  const event = task.wait();
  expect(await isPending(event)).toBe(true);
  Task.signal(task.id);
  await event;
});

test('events stay in their domain', () => {
  const elsewhere = { domain: testDomain() };
  const [here, there] = [Task.current(), Task.current(elsewhere)];
  Task.signal(there.id, elsewhere);
  expect(() => here.waitSync({ timeout: 0 })).toThrow(failure('ERR_TIMEOUT'));
  there.waitSync({ timeout: 0 });
});

test.each([
  ['process', inProcess],
  ['worker', inWorker],
])('a %s is a task, which can be signalled by the `from` of its messages until it ends', async (_, start) => {
  const mailbox = Mailbox.create('hello', t.void);
  const task = Task.current();
  const peer = start(({ Mailbox, Task, args: parent, stay }) => {
    Mailbox.open('hello').trySend(undefined);
    Task.current().waitSync();
    Task.signal(parent);
    return stay();
  }, task.id);
  const { from } = await mailbox.receive();
  expect(from).not.toBe(task.id);
  Task.signal(from);
  await task.wait();
  await peer.kill();
  expect(() => Task.signal(from)).toThrow(failure('ERR_NOT_FOUND', from));
});

test('an id that no task has is not found', () => {
  expect(() => Task.signal('nobody')).toThrow(failure('ERR_NOT_FOUND', 'nobody'));
});

test('once its domain has been destroyed, the thread gets a new task', async () => {
  const event = Task.current().wait();
  domain.destroy();
  await expect(event).rejects.toThrow(failure('ERR_DELETED'));
  const task = Task.current();
  Task.signal(task.id);
  await task.wait();
});
