import { Client, Mailbox, Poster, Semaphore, Server, Task, Timer, t, waitAny, waitAnySync } from 'comlib';
import { describe, expect, test } from 'vitest';
import { testDomain } from '../support/domain.js';
import { domain, failure, inProcess, isPending, policies, until } from './support.js';

describe.each([
  ['waitAny', waitAny],
  ['waitAnySync', waitAnySync],
])('%s', (_, waitFor) => {
  test.each(policies)('with wait: %s, it wakes for each kind of source, and consumes nothing', async (wait) => {
    const mailbox = Mailbox.create('mailbox', t.u8, { wait });
    const semaphore = Semaphore.open('semaphore', { wait });
    const task = Task.current({ wait });
    using server = Server.create('server', { run: {} }, { run() {} }, { wait });
    using timer = new Timer({ wait }).start(3_600_000);
    inProcess(async ({ Client, Mailbox, Poster, Semaphore, Server, Task, t, args: task }) => {
      const poster = Poster.create('poster', t.u8);
      const turn = Semaphore.open('turn');
      Server.create(
        'slow',
        { run: { output: t.u8 } },
        {
          async run() {
            const steps = [
              () => poster.write(1),
              () => Mailbox.open('mailbox').trySend(2),
              () => Semaphore.open('semaphore').give(),
              () => Task.signal(task),
              () => Client.open('server').notify('run'),
              () => {},
            ];
            for (const step of steps) await turn.take().then<unknown>(step);
            return 3;
          },
        },
      );
    }, task.id);
    const request = (await Client.find('slow', { wait })).request('run');
    const reader = Poster.open('poster', { wait });
    const sources = [reader, mailbox, semaphore, task, server, request, timer];
    const turn = Semaphore.open('turn');
    const expectReady = async (source: (typeof sources)[number]) => {
      turn.give();
      expect((await waitFor(sources)).map((each) => sources.indexOf(each))).toEqual([sources.indexOf(source)]);
    };

    await expectReady(reader);
    expect(reader.nextSync({ timeout: 0 })).toBe(1);
    await expectReady(mailbox);
    expect(mailbox.tryReceive()?.data).toBe(2);
    await expectReady(semaphore);
    expect(semaphore.tryTake()).toBe(true);
    await expectReady(task);
    task.waitSync({ timeout: 0 });
    await expectReady(server);
    expect(server.serveSync({ timeout: 0 })).toBe(1);
    await expectReady(request);
    expect(request.resultSync({ timeout: 0 })).toBe(3);
    sources.splice(sources.indexOf(request), 1);
    timer.start(3_600_000, { delay: 2 });
    await expectReady(timer);
    expect(timer.pending).toBe(1);
  });

  test('it gives all that are ready, in the order asked, from any domain', async () => {
    const [a, b] = ['a', 'b'].map((name) => Semaphore.open(name, { initial: 1 }));
    const elsewhere = Semaphore.open('c', { initial: 1, domain: testDomain() });
    const ready = await waitFor([b, Semaphore.open('empty'), elsewhere, a]);
    expect(ready.map((each) => each.name)).toEqual(['b', 'c', 'a']);
  });

  test('a request that has failed is ready', async () => {
    using _server = Server.create('job', { run: {} }, { run: () => new Promise(() => {}) });
    const request = Client.open('job').request('run', undefined, { timeout: 2 });
    expect(await waitFor([request])).toHaveLength(1);
    expect(request.status).toBe('error');
  });
});

test('it is not woken by what an earlier wait takes', async () => {
  const mailbox = Mailbox.create('jobs', t.u8);
  const [receive, any] = [mailbox.receive(), waitAny([mailbox])];
  mailbox.trySend(1);
  await receive;
  expect(await isPending(any)).toBe(true);
  mailbox.trySend(2);
  await any;
  expect(mailbox.stats().messages).toBe(1);
});

test('a server that it watched goes on serving', async () => {
  using server = Server.create('job', { run: { output: t.u8 } }, { run: () => 7 });
  const any = waitAny([server]);
  const result = Client.open('job').call('run');
  await any;
  expect(await result).toBe(7);
});

test('it tells a handler of its cancellation, and runs no other', () => {
  const signals: AbortSignal[] = [];
  using server = Server.create('job', { run: {} }, { run: (_, { signal }) => new Promise(() => signals.push(signal)) });
  const client = Client.open('job');
  const request = client.request('run');
  server.serveSync();
  request.abort();
  expect(() => waitAnySync([server], { timeout: 1 })).toThrow(failure('ERR_TIMEOUT'));
  client.request('run');
  expect(waitAnySync([server])).toHaveLength(1);
  expect(signals.map((signal) => signal.aborted)).toEqual([true]);
});

test('it takes no place in the line for a semaphore', async () => {
  const any = waitAny([Semaphore.open('events')]);
  const other = Semaphore.open('events');
  const take = other.take();
  await until(() => domain.inspect('events').stats.waiters === 1);
  other.give(2);
  await Promise.all([take, any]);
  expect(other.value).toBe(1);
});

test('stopping a timer fails it', async () => {
  using timer = new Timer().start(3_600_000);
  const any = waitAny([timer, Semaphore.open('events')]);
  timer.stop();
  await expect(any).rejects.toThrow(failure('ERR_STATE'));
});

test('waitAny leaves a request for its caller while another loop keeps the thread busy', async () => {
  using server = Server.create('server', { run: {} }, { run() {} });
  const [idle, busy] = ['idle', 'busy'].map((name) => Semaphore.open(name));
  let looping = true;
  const loop = (async () => {
    while (looping) {
      busy.give();
      await busy.take();
    }
  })();
  const ready = waitAny([server, idle]);
  Client.open('server').notify('run');
  await ready;
  looping = false;
  expect(server.serveSync({ timeout: 0 })).toBe(1);
  await loop;
});

test('waitAny leaves a request for its caller across a turn of the event loop', async () => {
  using server = Server.create('server', { run: {} }, { run() {} });
  using client = Client.open('server');
  for (let round = 0; round < 10_000; round++) {
    client.notify('run');
    await waitAny([server]);
    expect(server.serveSync({ timeout: 0 })).toBe(1);
  }
});

test('a source may be closed while a waitAny that found it ready waits for its turn', async () => {
  const peer = inProcess(async ({ Semaphore, waitAny }) => {
    const sources = ['ready', 'idle'].map((name, index) => Semaphore.open(name, { initial: 1 - index }));
    // Enough to use up the slice after which the event loop is owed a turn.
    const waits = Array.from({ length: 20_000 }, () => waitAny(sources));
    for (const source of sources) source.close();
    return [...new Set((await Promise.all(waits)).flat())].map((source) => source.name);
  });
  expect(await peer.result()).toEqual(['ready']);
  expect(await peer.exited).toEqual({ code: 0, signal: null, stderr: '' });
});
