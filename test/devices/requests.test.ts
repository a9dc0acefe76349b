import { once } from 'node:events';
import { Client, type Handlers, RequestError, Semaphore, Server, t } from 'comlib';
import { describe, expect, test } from 'vitest';
import { domain, expectAllToFail, failure, inProcess, isPending, range, serveHere, until } from './support.js';

const Arm = {
  add: { input: t.struct({ a: t.i32, b: t.i32 }), output: t.i32, doc: 'Adds two numbers.' },
  echo: { input: t.bytes, output: t.bytes },
  move: { input: t.u32, progress: t.u32, output: t.bool, errors: { TOO_FAR: t.struct({ most: t.u32 }), BUSY: t.void } },
  hang: { input: t.bool, progress: t.void },
  record: { input: t.u32 },
  recorded: { output: t.any<number[]>() },
};
const armText = Object.entries(Arm).map(([name, method]) => [
  name,
  JSON.stringify(method, (_, value) => (value?.descriptor ? { $type: value.descriptor } : value)),
]);

/** Serves `Arm` from another process. It reports each `hang` that starts and each that is aborted. */
async function startArm(options: { capacity?: number } = {}) {
  const peer = inProcess(
    ({ Server, t, args, reached, told }) => {
      const revive = (_: string, value: { $type?: unknown }) => (value.$type ? t.from(value.$type) : value);
      const service = Object.fromEntries(args.armText.map(([name, text]) => [name, JSON.parse(text, revive)]));
      const recorded: number[] = [];
      const handlers: Handlers<typeof Arm> = {
        add: ({ a, b }) => a + b,
        echo: async (input) => input,
        move(steps, call) {
          if (steps === 0) return call.fail('BUSY');
          if (steps > 10) return call.fail('TOO_FAR', { most: 10 });
          for (let step = 1; step <= steps; step++) call.progress(step);
          return true;
        },
        hang(announces, { progress, signal }) {
          signal.addEventListener('abort', () => reached('aborted'));
          if (announces) progress();
          reached('hanging');
          return new Promise(() => {});
        },
        record: (value) => void recorded.push(value),
        recorded: () => recorded,
      };
      const server = Server.create('arm', service as typeof Arm, handlers, args.options);
      told('resize').then(() => reached('resized', server.resize(1 << 20)));
    },
    { armText, options },
  );
  await peer.result();
  return peer;
}

describe('calls', () => {
  test('results, intermediate replies and declared errors cross between processes', async () => {
    await startArm();
    const client = Client.open('arm', Arm);
    expect(client).toMatchObject({ name: 'arm', kind: 'server', service: Arm, ownerAlive: true });
    expect(await client.call('add', { a: 1, b: 2 })).toBe(3);
    expect(client.callSync('add', { a: 3, b: 4 })).toBe(7);
    expect(await client.call('record', 1)).toBeUndefined();

    const steps: number[] = [];
    const onProgress = (step: number) => steps.push(step);
    expect(await client.call('move', 3, { onProgress })).toBe(true);
    expect(client.callSync('move', 2, { onProgress })).toBe(true);
    expect(await client.call('move', 4)).toBe(true);
    expect(steps).toEqual([1, 2, 3, 1, 2]);

    const error = await client.call('move', 11).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(RequestError);
    expect(error).toMatchObject({ code: 'TOO_FAR', detail: { most: 10 } });
    expect(() => client.callSync('move', 0)).toThrow(expect.objectContaining({ code: 'BUSY', detail: undefined }));

    for (const length of [0, 513, 65_537, 256 * 1024]) {
      const value = Uint8Array.from({ length }, (_, index) => index % 251);
      expect(Buffer.compare(await client.call('echo', value), value)).toBe(0);
    }
  });

  test('the server stores its service, docs included, and a client may know only part of it', async () => {
    await startArm();
    const described = (service: object | undefined) =>
      JSON.stringify(service, (_, value) => value?.descriptor ?? value).replaceAll(',"progress":{"kind":"void"}', '');
    const untyped = Client.open('arm', { domain });
    expect(JSON.parse(described(untyped.service))).toEqual(JSON.parse(described(Arm)));
    expect(described(domain.inspect('arm').service)).toBe(described(untyped.service));
    expect(await untyped.call('add', { a: 1, b: 1 })).toBe(2);

    const partial = Client.open('arm', { recorded: Arm.recorded });
    expect(await partial.call('recorded')).toEqual([]);
    await expectAllToFail('ERR_NOT_FOUND', {
      call: () => untyped.call('fly'),
      callSync: () => untyped.callSync('toString'),
      request: () => untyped.request('__proto__'),
      notify: () => untyped.notify('fly'),
      unlisted: () => partial.call('add' as never),
    });
    const open = (service: Parameters<typeof Server.create>[1]) => () => Client.open('arm', service);
    expect(open({ fly: {} })).toThrow(failure('ERR_TYPE_MISMATCH', 'fly'));
    expect(open({ add: { ...Arm.add, output: t.f64 } })).toThrow(failure('ERR_TYPE_MISMATCH', 'add.output'));
    expect(open({ move: { ...Arm.move, errors: { BUSY: t.u8 } } })).toThrow(failure('ERR_TYPE_MISMATCH', 'BUSY'));
  });

  test('a request can be watched', async () => {
    const finish = deferred<number>();
    const begin = deferred<void>();
    serveHere(
      'job',
      { run: { progress: t.void, output: t.u8 } },
      {
        async run(_, call) {
          await begin.promise;
          call.progress();
          return finish.promise;
        },
      },
    );
    const client = Client.open('job');
    const [request, other] = [client.request('run'), client.request('run')];
    expect(request.id).not.toBe(other.id);
    expect(await isPending(request.result)).toBe(true);
    expect(request.status).toBe('sent');
    begin.resolve();
    await until(() => request.status === 'running');
    other.abort();
    finish.resolve(7);
    expect(await request.result).toBe(7);
    request.abort();
    expect([request.status, request.resultSync(), other.status]).toEqual(['done', 7, 'error']);
    expect(() => other.resultSync()).toThrow(expect.objectContaining({ name: 'AbortError' }));
  });

  test('async handlers run concurrently, and each reply finds its request', async () => {
    const count = 10_000;
    const finishers: (() => void)[] = [];
    serveHere(
      'job',
      { run: { input: t.u32, output: t.u32 } },
      {
        run: (n) =>
          new Promise((resolve) => {
            if (finishers.push(() => resolve(n)) === count) for (const finish of finishers.reverse()) finish();
          }),
      },
      { capacity: 1024 },
    );
    const client = Client.open('job');
    expect(await Promise.all(range(count).map((n) => client.call('run', n)))).toEqual(range(count));
  });

  test('requests and notices beyond the room wait their turn, and run in order', async () => {
    const arm = await startArm({ capacity: 512 });
    const client = Client.open('arm', Arm);
    arm.signal('SIGSTOP');
    const sent = range(1000).map((n) =>
      n % 3 === 0 ? client.call('record', n << 16) : client.notify('record', n << 16),
    );
    await sent[1];
    const withdrawn = client.notify('record', 9999, { timeout: 1 });
    await expect(withdrawn).rejects.toThrow(failure('ERR_TIMEOUT'));
    const unsent = client.request('record', 9998);
    unsent.abort();
    expect(await isPending(sent[998])).toBe(true);
    arm.signal('SIGCONT');
    await Promise.all(sent);
    await expect(client.call('recorded')).rejects.toThrow(failure('ERR_TOO_BIG', 'recorded'));
    await expect(client.call('echo', new Uint8Array(513))).rejects.toThrow(failure('ERR_TOO_BIG'));
    arm.tell('resize');
    await arm.reached('resized');
    expect(await client.call('recorded')).toEqual(range(1000).map((n) => n << 16));
  });

  test('a queued notice runs, though its client has gone', async () => {
    const seen: unknown[] = [];
    const server = serveHere('log', { add: { input: t.u8, output: t.u8 } }, { add: (n) => seen.push(n) });
    const client = Client.open('log');
    const queued = client.notify('add', 1);
    client.close();
    expect(server.serveSync()).toBe(1);
    await queued;
    expect(seen).toEqual([1]);
  });

  test('serveSync serves from a loop that never yields', async () => {
    const peer = inProcess(({ Server, t }) => {
      const server = Server.create('twice', { of: { input: t.u32, output: t.u32 } }, { of: (n) => n * 2 });
      let served = 0;
      while (served < 20) served += server.serveSync();
      return served;
    });
    const client = await Client.find('twice');
    expect(range(10).map((n) => client.callSync('of', n))).toEqual(range(10).map((n) => n * 2));
    expect(await Promise.all(range(10).map((n) => client.call('of', n)))).toEqual(range(10).map((n) => n * 2));
    expect(await peer.result()).toBe(20);
    expect(() => serveHere('idle', {}, {}).serveSync({ timeout: 0.5 })).toThrow(failure('ERR_TIMEOUT'));
  });
});

describe('cancellation', () => {
  test('each way of giving up reaches the handler', async () => {
    const arm = await startArm();
    const client = Client.open('arm', Arm);
    const reason = new Error('enough');
    const givesUp = async (result: Promise<unknown>, error: unknown) => {
      await expect(result).rejects.toThrow(error);
      await arm.reached('aborted');
    };

    const request = client.request('hang', false);
    await arm.reached('hanging');
    request.abort(reason);
    await givesUp(request.result, reason);

    const controller = new AbortController();
    await givesUp(
      client.call('hang', true, { signal: controller.signal, onProgress: () => controller.abort(reason) }),
      reason,
    );

    const onProgress = () => {
      throw reason;
    };
    await givesUp(client.call('hang', true, { onProgress }), reason);
    await givesUp(client.call('hang', true, { onProgress: () => client.close() }), failure('ERR_CLOSED'));
  });

  test('requests that were given up while the server was stopped never run, however many', async () => {
    const arm = await startArm();
    const client = Client.open('arm', Arm);
    arm.signal('SIGSTOP');
    for (const request of range(3000).map((n) => client.request('record', n))) request.abort();
    arm.signal('SIGCONT');
    // This thread stays away from its client meanwhile, so no further cancellation leaves it.
    expect(Client.open('arm', Arm).callSync('recorded').length).toBe(0);
    await client.call('record', 1);
    expect(await client.call('recorded')).toEqual([1]);
  });

  test('a thousand cancellations that wait for a stopped server all reach their handlers', async () => {
    const arm = await startArm();
    const client = Client.open('arm', Arm);
    const requests = range(1000).map(() => client.request('hang', false));
    for (const _ of requests) await arm.reached('hanging');
    arm.signal('SIGSTOP');
    for (const request of requests) request.abort();
    arm.signal('SIGCONT');
    for (const _ of requests) await arm.reached('aborted');
    expect(await client.call('add', { a: 1, b: 2 })).toBe(3);
  });

  test('the two timeouts cancel a handler that never returns', async () => {
    const signals: AbortSignal[] = [];
    const server = serveHere(
      'job',
      { run: { input: t.bool, progress: t.void } },
      {
        run(announces, call) {
          signals.push(call.signal);
          if (announces) call.progress();
          return new Promise(() => {});
        },
      },
    );
    const client = Client.open('job');
    const silent = client.call('run', false, { progressTimeout: 5 });
    const slow = client.call('run', true, { progressTimeout: 5, timeout: 30 });
    expect(server.serveSync()).toBe(2);
    await Promise.all([
      expect(silent).rejects.toThrow(failure('ERR_TIMEOUT', '5 ms', 'first reply')),
      expect(slow).rejects.toThrow(failure('ERR_TIMEOUT', '30 ms')),
    ]);
    await until(() => signals.every((signal) => signal.aborted));
  });

  test('a blocking call has the two timeouts too, and a wait for a result leaves the request running', async () => {
    await startArm();
    const client = Client.open('arm', Arm);
    expect(() => client.callSync('hang', false, { progressTimeout: 2 })).toThrow(failure('ERR_TIMEOUT', 'first reply'));
    expect(() => client.callSync('hang', true, { timeout: 2 })).toThrow(failure('ERR_TIMEOUT'));
    const request = client.request('hang', false);
    expect(() => request.resultSync({ timeout: 2 })).toThrow(failure('ERR_TIMEOUT'));
    expect(request.status).toBe('sent');
    expect(client.request('add', { a: 1, b: 2 }).resultSync()).toBe(3);
  });

  test('the death of a client, and the close of the server, abort handlers', async () => {
    const signals: AbortSignal[] = [];
    const server = serveHere('job', { run: {} }, { run: (_, { signal }) => new Promise(() => signals.push(signal)) });
    const peer = inProcess(({ Client }) => Client.open('job').call('run'));
    await until(() => signals.length === 1);
    const pending = Client.open('job').call('run');
    await until(() => signals.length === 2);
    await Promise.all([peer.kill(), once(signals[0], 'abort')]);
    expect(signals[1].aborted).toBe(false);
    server.close();
    expect(signals[1].aborted).toBe(true);
    await expect(pending).rejects.toThrow(failure('ERR_PEER_DEAD'));
  });

  test('a late reply reaches no other request, of that client or of the next in its place', async () => {
    const finishers: ((value: number) => void)[] = [];
    serveHere('job', { run: { output: t.u8 } }, { run: () => new Promise((resolve) => finishers.push(resolve)) });
    const first = Client.open('job');
    const [aborted, closed] = [first.request('run'), first.request('run')];
    await until(() => finishers.length === 2);
    aborted.abort();
    finishers[0](1);
    finishers[1](2);
    await Promise.resolve();
    first.close();

    const second = Client.open('job');
    const results = Promise.all([second.call('run'), second.call('run')]);
    await until(() => finishers.length === 4);
    finishers[3](4);
    finishers[2](3);
    expect(await results).toEqual([3, 4]);
    expect([aborted.status, closed.status]).toEqual(['error', 'error']);
  });
});

describe('a faulty handler', () => {
  const Faulty = { run: { output: t.u8, progress: t.u8, errors: { KNOWN: t.u8 } }, ping: { output: t.bool } };
  const raise = (thrown: unknown) => () => {
    throw thrown;
  };

  test.each<[string, Handlers<typeof Faulty>['run'], string]>([
    ['throws an error', raise(new RangeError('too hot')), 'too hot'],
    ['throws null', raise(null), 'null'],
    ['throws what has no text', raise(Object.create(null)), 'run'],
    ['throws a very long message', raise(new Error('é'.repeat(500_000))), 'ééé'],
    ["lets another server's error through", raise(new RequestError('KNOWN', 1)), 'KNOWN'],
    ['rejects with undefined', () => Promise.reject(), 'undefined'],
    ['returns the wrong type', () => 'seven' as never, 'seven'],
    ['resolves with 300 for a u8', async () => 300, '300'],
    ['sends progress of the wrong type', (_, call) => Number(call.progress(-1)), '-1'],
    ['fails with an undeclared code', (_, call) => call.fail('OTHER' as never, 1), 'OTHER'],
    ['fails with the wrong detail', (_, call) => call.fail('KNOWN', 300), '300'],
  ])('that %s gives ERR_HANDLER, and the server goes on', async (_, run, phrase) => {
    serveHere('faulty', Faulty, { run, ping: () => true }, { capacity: 256 });
    const client = Client.open('faulty', Faulty);
    await expect(client.call('run')).rejects.toThrow(failure('ERR_HANDLER', 'faulty', phrase));
    expect(await client.call('ping')).toBe(true);
  });

  test('of a notice is reported as a warning', async () => {
    const warning = await inProcess(async ({ Client, Server, require }) => {
      Server.create('faulty', { run: {} }, { run: () => Promise.reject(new Error('too hot')) });
      await Client.open('faulty').notify('run');
      const [{ code, message }] = await require('node:events').once(process, 'warning');
      return { code, message };
    }).result();
    expect(warning).toEqual({ code: 'ERR_HANDLER', message: expect.stringContaining('too hot') });
  });
});

describe('a client that stops reading', () => {
  test('holds up no other, has only so many requests run, and gets every final reply in the end', async () => {
    const progressed: boolean[] = [];
    serveHere(
      'big',
      { get: { input: t.u32, progress: t.bytes, output: t.array(t.u32, 256) } },
      {
        get(n, call) {
          progressed.push(call.progress(new Uint8Array(1024)));
          return Array(256).fill(n);
        },
      },
      { capacity: 8192 },
    );
    const peer = inProcess(async ({ Client, Semaphore, reached }) => {
      const client = Client.open('big');
      const results = Array.from({ length: 100 }, (_, n) => client.call('get', n) as Promise<number[]>);
      reached('sent');
      Semaphore.open('resume').takeSync();
      return (await Promise.all(results)).map((result) => result[255]);
    });
    await peer.reached('sent');
    const other = Client.open('big');
    for (const n of range(20)) expect(await other.call('get', n)).toContain(n);
    expect(progressed.length - 20).toBeLessThan(10);
    expect(domain.inspect('big').stats.messages).toBeGreaterThan(90);
    Semaphore.open('resume').give();
    expect(await peer.result()).toEqual(range(100));
  });

  test('is sent no more intermediate replies than it has room for, and still the final one', async () => {
    let sent = 0;
    serveHere(
      'job',
      { run: { progress: t.u32, output: t.bool } },
      {
        run(_, call) {
          while (call.progress(sent)) sent++;
          return true;
        },
      },
      { capacity: 1024 },
    );
    const heard: unknown[] = [];
    expect(await Client.open('job').call('run', undefined, { onProgress: (n) => heard.push(n) })).toBe(true);
    expect(sent).toBeGreaterThan(0);
    expect(heard).toEqual(range(sent));
  });
});

describe('restarts', () => {
  test('pending requests fail, the successor never runs them, and the same client works again', async () => {
    const arm = await startArm({ capacity: 512 });
    const client = Client.open('arm', Arm);
    expect(() => Server.create('arm', {}, {})).toThrow(failure('ERR_NAME_IN_USE', arm.pid));
    expect(() => client.delete()).toThrow(failure('ERR_NOT_OWNER'));
    const running = client.request('hang', false);
    await arm.reached('hanging');
    arm.signal('SIGSTOP');
    await client.notify('record', 1000);
    const pending = [running, ...range(100).map((n) => client.request('record', n))];
    await arm.kill();
    for (const { result } of pending) await expect(result).rejects.toThrow(failure('ERR_PEER_DEAD'));
    expect(client.ownerAlive).toBe(false);
    await expectAllToFail('ERR_PEER_DEAD', {
      call: () => client.call('record', 1),
      callSync: () => client.callSync('record', 2),
      request: () => client.request('record', 3).result,
      notify: () => client.notify('record', 4),
      opened: () => Client.open('arm', Arm).call('record', 5),
    });

    const found = Client.find('arm', Arm);
    expect(await isPending(found)).toBe(true);
    await startArm();
    await client.call('record', 6);
    expect(await (await found).call('recorded')).toEqual([6]);
  });

  test('a restart that nobody saw still runs no old request', async () => {
    const runs: number[] = [];
    const start = () => serveHere('job', { run: { input: t.u8 } }, { run: (n) => void runs.push(n) });
    const first = start();
    const client = Client.open('job');
    const old = client.call('run', 1);
    first.close();
    start();
    const recent = client.call('run', 2);
    await expect(old).rejects.toThrow(failure('ERR_PEER_DEAD'));
    await recent;
    expect(runs).toEqual([2]);
  });

  test('a reply that was sent before the server went is delivered', async () => {
    const server = serveHere('job', { run: { output: t.u8 } }, { run: () => 7 });
    const result = Client.open('job').call('run');
    server.serveSync();
    server.close();
    expect(await result).toBe(7);
  });

  test('a client follows a successor that still offers its service, whatever else has changed', async () => {
    const Twice = { twice: { input: t.u8, output: t.u8 } };
    const twice = (n: number) => n * 2;
    const first = serveHere('job', Twice, { twice });
    const [client, untyped] = [Client.open('job', Twice), Client.open('job')];
    const answered = client.call('twice', 1);
    first.serveSync();
    const lost = expectAllToFail(
      'ERR_PEER_DEAD',
      Object.fromEntries(range(300).map((n) => [n, () => client.call('twice', 2)])),
    );
    first.close();
    const second = serveHere('job', { stop: {}, ...Twice }, { stop: () => expect.fail(), twice });
    expect([await client.call('twice', 3), await answered]).toEqual([6, 2]);
    await lost;
    await expect(untyped.call('twice', 3)).rejects.toThrow(failure('ERR_DELETED'));

    second.close();
    const third = serveHere('job', { twice: { ...Twice.twice, doc: 'Doubles.' } }, { twice });
    expect(client.ownerAlive).toBe(true);
    expect(await client.call('twice', 4)).toBe(8);
    third.close();
    const fourth = serveHere('job', Twice, { twice });
    expect(() => client.callSync('twice', 5)).toThrow(failure('ERR_STATE'));
    fourth.delete();
    serveHere('job', Twice, { twice });
    await expect(client.call('twice', 6)).rejects.toThrow(failure('ERR_DELETED'));
  });

  test('a successor with another service replaces the server', async () => {
    serveHere('job', { run: {} }, { run() {} }).close();
    const client = Client.open('job', { run: {} });
    serveHere('job', { run: { input: t.u8 } }, { run() {} });
    await expect(client.call('run')).rejects.toThrow(failure('ERR_DELETED'));
  });
});

function deferred<T>() {
  let resolve!: (value: T) => void;
  const promise = new Promise<T>((settle) => {
    resolve = settle;
  });
  return { promise, resolve };
}
