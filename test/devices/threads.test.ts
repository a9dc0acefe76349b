// How handles live with the thread that holds them: workers, the event loop and the garbage collector.
import { Client, Mailbox, Poster, Semaphore, t } from 'comlib';
import { describe, expect, test } from 'vitest';
import { spawnPeer } from '../support/peer.js';
import { domain, failure, inProcess, inWorker, isPending, makers, policies, range, serveHere } from './support.js';

describe('a worker', () => {
  test.each(policies)('with wait: %s, owns, waits and serves as a process does', async (wait) => {
    const jobs = Mailbox.create('jobs', t.u32, { wait });
    inWorker(({ Mailbox, Poster, Server, SharedStruct, t, args: wait }) => {
      const [last, jobs] = [Poster.create('last', t.u32), Mailbox.open('jobs')];
      const sum = SharedStruct.open('sum', t.u32, 0);
      const add = async (n: number) => {
        last.write(n);
        await jobs.send(n);
        return sum.update((total) => total + n);
      };
      Server.create('adder', { add: { input: t.u32, output: t.u32 } }, { add }, { wait });
    }, wait);
    const [client, last] = [await Client.find('adder', { wait }), Poster.open('last', { wait })];
    for (const n of range(20)) {
      expect(n % 2 === 0 ? await client.call('add', n) : client.callSync('add', n)).toBe((n * (n + 1)) / 2);
      expect([last.nextSync(), jobs.receiveSync().data]).toEqual([n, n]);
    }
    expect(() => Poster.create('last', t.u32)).toThrow(failure('ERR_NAME_IN_USE', process.pid));
  });

  test.each([
    ...policies.map((wait) => ['blocked', wait] as const),
    ['awaiting', 'spin'] as const,
    ['awaiting', 'sleep'] as const,
  ])('that is %s with wait: %s can be terminated, which closes its handles', async (state, wait) => {
    const worker = inWorker(
      ({ Mailbox, Poster, t, args: { state, wait }, reached }) => {
        const poster = Poster.create('pose', t.u8);
        poster.write(1);
        poster.take('write').bytes.fill(2);
        const jobs = Mailbox.create('jobs', t.u8, { wait });
        reached('waiting');
        return state === 'blocked' ? jobs.receiveSync() : jobs.receive();
      },
      { state, wait },
    );
    await worker.reached('waiting');
    await worker.kill();
    expect(domain.list().map(({ owner }) => owner?.alive)).toEqual([false, false]);
    expect(Poster.create('pose', t.u8).read()).toBe(1);
  });

  test('ends by itself with handles open, and workers share no buffer', async () => {
    const mailbox = Mailbox.create('jobs', t.array(t.u32, 16), { capacity: 4096 });
    const workers = range(2).map((mark) =>
      inWorker(({ Mailbox, args: mark }) => {
        const jobs = Mailbox.open('jobs', { from: `${mark}` });
        for (let n = 0; n < 5000; n++) jobs.sendSync(Array(16).fill(mark));
      }, mark),
    );
    const messages = range(10_000).map(() => mailbox.receiveSync());
    expect(messages.filter(({ data, from }) => data.some((mark) => `${mark}` !== from))).toEqual([]);
    expect(await Promise.all(workers.map((worker) => worker.exited))).toEqual([[0], [0]]);
    expect(mailbox.stats().senders).toBe(0);
  });
});

test("a pending wait keeps the process alive, unless its handle is unref'd", async () => {
  serveHere('hanging', { run: {} }, { run: () => new Promise(() => {}) });
  const go = Semaphore.open('go');
  const peer = inProcess(({ Client, Mailbox, Mutex, Poster, Semaphore, Server, Timer, t, waitAny, reached }) => {
    Mutex.open('mutex').takeSync();
    Poster.create('poster', t.u8).unref().next({ timeout: 3_600_000 });
    Mailbox.create('mailbox', t.u8).unref().receive();
    Mutex.open('mutex').unref().take();
    waitAny([Semaphore.open('never').unref()]);
    Server.create('server', {}, {}).unref();
    Client.open('hanging').unref().call('run');
    const timer = new Timer().start(3_600_000);
    timer.wait();
    timer.unref();
    const go = Semaphore.open('go').unref();
    go.take().then(() => reached('taken'));
    go.ref();
  });
  await peer.result();
  expect(await isPending(peer.exited)).toBe(true);
  go.give();
  await peer.reached('taken');
  expect(await peer.exited).toMatchObject({ code: 0, stderr: '' });
});

test('garbage collection closes no handle, ends no lock and drops no wait', async () => {
  const program = spawnPeer(
    domain,
    async ({ Mutex, Poster, Semaphore, t, reached }) => {
      Poster.create('poster', t.u8);
      Mutex.open('mutex').takeSync();
      Semaphore.open('go')
        .take()
        .then(() => reached('taken'));
      for (let round = 0; round < 3; round++) await new Promise((resolve) => setImmediate(() => resolve(gc?.())));
      return typeof gc;
    },
    undefined,
    { execArgv: ['--expose-gc'] },
  );
  expect(await program.result()).toBe('function');
  expect([Poster.open('poster').ownerAlive, makers.mutex('mutex').tryTake()]).toEqual([true, undefined]);
  Semaphore.open('go').give();
  await program.reached('taken');
});

test('no loop of waits that end at once starves the event loop', async () => {
  const peer = inProcess(
    async ({ Client, Mailbox, Mutex, Poster, Semaphore, Server, SharedStruct, Task, Timer, t, waitAny }) => {
      const [poster, mailbox] = [Poster.create('poster', t.u8), Mailbox.create('mailbox', t.u8)];
      const [units, mutex] = [Semaphore.open('units', { initial: 2 ** 50 }), Mutex.open('mutex')];
      const [struct, timer] = [SharedStruct.open('struct', t.u8, 0), new Timer().start(0.05)];
      const [task, closed] = [Task.current(), Semaphore.open('closed')];
      closed.close();
      Server.create('server', { run: {} }, { run() {} });
      Server.create('dead', { run: {} }, { run() {} }).close();
      const [client, orphan] = [Client.open('server'), Client.open('dead')];
      const loops: Record<string, () => Promise<unknown>> = {
        next: () => Promise.all([poster.write(1), poster.next()]),
        receive: () => Promise.all([mailbox.send(1), mailbox.receive()]),
        take: () => units.take(),
        lock: async () => (await mutex.take()).give(),
        update: () => struct.update((n) => n),
        task: () => Promise.all([Task.signal(task.id), task.wait()]),
        timer: () => timer.wait(),
        waitAny: () => waitAny([units]),
        call: () => client.call('run'),
        notify: () => client.notify('run'),
        find: async () => (await Poster.find('poster')).close(),
        failingTake: () => closed.take(),
        failingWaitAny: () => waitAny([closed]),
        failingFind: () => Poster.find('mutex'),
        failingCall: () => orphan.call('run'),
        failingRequest: () => orphan.request('run').result,
      };
      const starving = [];
      for (const [name, loop] of Object.entries(loops)) {
        let turned = false;
        setTimeout(() =>
          setImmediate(() => {
            turned = true;
          }),
        );
        // Counted in this process's own time, which a loaded machine does not use up.
        const start = process.cpuUsage();
        while (!turned && process.cpuUsage(start).user < 500_000) await loop().catch(() => {});
        if (!turned) starving.push(name);
      }
      return starving;
    },
  );
  expect(await peer.result()).toEqual([]);
});

test('a loop that always finds something starves no other wait', async () => {
  const [busy, quiet] = ['busy', 'quiet'].map((name) => Poster.create(name, t.u8));
  const [busyReader, quietReader] = ['busy', 'quiet'].map((name) => Poster.open(name));
  let heard = false;
  const hearing = quietReader.next().then(() => {
    heard = true;
  });
  quiet.write(1);
  const most = 2_000_000;
  while (!heard && busy.version < most) {
    busy.write(1);
    await busyReader.next();
  }
  await hearing;
  expect(busy.version).toBeLessThan(most);
});
