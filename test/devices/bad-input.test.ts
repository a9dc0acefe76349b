import {
  Client,
  Domain,
  Mailbox,
  Mutex,
  Poster,
  Semaphore,
  Server,
  SharedStruct,
  Task,
  Timer,
  t,
  time,
  waitAny,
  waitAnySync,
} from 'comlib';
import { describe, expect, test } from 'vitest';
import { testPath } from '../support/domain.js';
import {
  bytes,
  domain,
  expectAllToFail,
  failure,
  inProcess,
  isPending,
  makers,
  openers,
  serveHere,
} from './support.js';

type Uses = Record<string, (bad: never) => unknown>;

/** Gives each bad value to each use. */
async function expectRefusals(values: unknown[], uses: Uses) {
  const pairs = Object.entries(uses).flatMap(([name, use]) =>
    values.map((value, n) => [`${name} with value ${n}`, () => use(value as never)]),
  );
  await expectAllToFail('ERR_INVALID', Object.fromEntries(pairs));
}

const notNumbers = [NaN, -1, -Infinity, '8', 8n, null, {}, Symbol('8')];
const notCounts = [...notNumbers, 1.5, Infinity, 2 ** 53];

describe('a wrong argument is ERR_INVALID, and changes nothing', () => {
  test('names', async () => {
    const names = ['', 'x'.repeat(201), 'é'.repeat(101), 'a\0b', 'a\nb', '\x7f', '\x85', '\ud800', 5, null, {}];
    const ofDomain = { inspect: (name: string) => domain.inspect(name), remove: (name: string) => domain.remove(name) };
    const finds = { poster: Poster.find, mailbox: Mailbox.find, server: Client.find, task: Task.signal };
    for (const uses of [makers, openers, finds, ofDomain]) await expectRefusals([...names, undefined], uses);
    await expectRefusals([...names, 'a/b', './a', '/a\0b'], { domain: Domain.open });
    expect(domain.list()).toEqual([]);

    const mailbox = Mailbox.create('jobs', t.u8);
    await expectRefusals(
      names.filter((name) => name !== null),
      {
        open: (from) => Mailbox.open('jobs', { from }),
        trySend: (from) => mailbox.trySend(1, { from }),
        send: (from) => mailbox.send(1, { from }),
        sendSync: (from) => mailbox.sendSync(1, { from }),
      },
    );
    expect(mailbox.stats()).toEqual({ messages: 0, bytes: 0, senders: 0 });
  });

  test('options', async () => {
    const task = Task.current();
    const options = [null, 5, 'spin', { wait: 'fast' }, { wait: 'toString' }, { wait: null }];
    const uses: Uses = { task: Task.current };
    for (const [kind, make] of Object.entries(makers)) uses[kind] = (bad) => make(kind, bad);
    await expectRefusals([...options, { domain: 'default' }, { domain: { path: domain.path } }], uses);
    await expectRefusals(options, { timer: (bad) => new Timer(bad) });
    expect(domain.list()).toMatchObject([{ kind: 'task' }]);
    Task.signal(task.id);
    await task.wait();
  });

  test('sizes and counts', async () => {
    const [poster, mailbox] = [Poster.create('poster', t.bytes), Mailbox.create('mailbox', t.u8)];
    const [server, semaphore] = [serveHere('server', {}, {}), Semaphore.open('semaphore')];
    poster.write(bytes(1));
    const before = domain.list();
    await expectRefusals([...notCounts, 0], {
      size: (size) => Poster.create('new', t.bytes, { size }),
      history: (history) => Poster.create('new', t.bytes, { history }),
      capacity: (capacity) => Mailbox.create('new', t.bytes, { capacity }),
      serverCapacity: (capacity) => Server.create('new', {}, {}, { capacity }),
      structSize: (size) => SharedStruct.open('new', t.any(), 0, { size }),
      posterResize: (size) => poster.resize(size),
      mailboxResize: (size) => mailbox.resize(size),
      serverResize: (size) => server.resize(size),
      maxDevices: (maxDevices) => Domain.open(testPath(), { maxDevices }),
      maxBytes: (maxBytes) => Domain.open(testPath(), { maxBytes }),
    });
    await expectRefusals(notCounts, {
      mode: (mode) => Domain.open(testPath(), { mode }),
      initial: (initial) => Semaphore.open('new', { initial }),
      give: (count) => semaphore.give(count),
      peek: (ahead) => mailbox.peek(ahead),
      writeAt: (offset) => poster.writeAt(offset, bytes(2)),
      readInto: (offset) => poster.readInto(bytes(0), offset),
      sec: (sec) => poster.write(bytes(2), { time: { sec: sec === -1 ? NaN : sec, nsec: 0 } }),
      nsec: (nsec) => time.since({ sec: 0, nsec }),
      length(length) {
        using lock = poster.take('write');
        lock.give(length);
      },
    });
    expect([domain.list(), poster.version, semaphore.value]).toEqual([before, 1, 0]);
  });

  test('durations', async () => {
    using timer = new Timer().start(3_600_000, { delay: 0 });
    serveHere('job', { run: {} }, { run() {} });
    const client = Client.open('job');
    await expectRefusals([...notNumbers, 0, Infinity, undefined], {
      start: (period) => timer.start(period),
      setPeriod: (period) => timer.setPeriod(period),
    });
    await expectRefusals(notNumbers, {
      delay: (delay) => timer.start(1, { delay }),
      find: (timeout) => Poster.find('absent', { timeout }),
      call: (timeout) => client.call('run', undefined, { timeout }),
      request: (progressTimeout) => client.request('run', undefined, { progressTimeout }),
      notify: (timeout) => client.notify('run', undefined, { timeout }),
    });
    expect([timer.pending, domain.inspect('job').stats.requests]).toEqual([1, 0]);
  });

  test('buffers', async () => {
    const [poster, mailbox] = [Poster.create('poster', t.bytes), Mailbox.create('mailbox', t.bytes)];
    poster.write(bytes(1));
    const memory = new ArrayBuffer(1024);
    const detached = [new Uint8Array(memory), new DataView(memory), new Float64Array(memory)];
    structuredClone(memory, { transfer: [memory] });
    const lock = poster.take('read');
    lock.give();
    await expectRefusals([...detached, lock.bytes, 'text', [1], { length: 1, byteLength: 1 }, null, undefined], {
      write: (value) => poster.write(value),
      writeAt: (value) => poster.writeAt(0, value),
      readInto: (value) => poster.readInto(value),
      trySend: (value) => mailbox.trySend(value),
      send: (value) => mailbox.send(value),
    });
    expect([poster.version, mailbox.stats().messages]).toEqual([1, 0]);
  });

  test('types, services, functions and sources', async () => {
    const [poster, mutex, struct] = [makers.poster('poster'), Mutex.open('mutex'), makers.struct('struct')];
    const sender = Mailbox.open(makers.mailbox('mailbox').name);
    serveHere('job', { run: {} }, { run() {} });
    const before = domain.list();
    await expectRefusals([null, 5, 'u8', t.u8.descriptor, t.any], {
      create: (type) => Poster.create('new', type),
      open: (type) => Poster.open('poster', type),
      find: (type) => Mailbox.find('mailbox', type),
      mailbox: (type) => Mailbox.create('new', type),
      struct: (type) => SharedStruct.open('new', type, 0),
      method: (method) => Server.create('new', { run: method }, { run() {} }),
      error: (type) => Server.create('new', { run: { errors: { BAD: type } } }, { run() {} }),
      service: (service) => Client.open('job', service, {}),
    });
    await expectRefusals([null, 5, 'run', {}], {
      handlers: (handlers) => Server.create('new', { run: {} }, handlers),
      handler: (run) => Server.create('new', { run: {} }, { run }),
      onProgress: (onProgress) => Client.open('job').call('run', undefined, { onProgress }),
      withLock: (work) => mutex.withLock(work),
      update: (change) => struct.update(change),
      updateSync: (change) => struct.updateSync(change),
      take: (mode) => poster.take(mode),
    });
    await expectRefusals([null, [], poster, [null], [poster, mutex], [sender], [struct]], { waitAny, waitAnySync });
    expect(() => Server.create('new', { run: { inptu: t.u8 } as object }, { run() {} })).toThrow(
      failure('ERR_INVALID', 'inptu'),
    );
    expect(domain.list()).toEqual(before);
  });

  test('a bad sender name is refused at once, behind waiting sends too', async () => {
    const mailbox = Mailbox.create('jobs', t.u8, { capacity: 256 });
    while (mailbox.trySend(0));
    const waiting = mailbox.send(1);
    await expectRefusals(['', 5], {
      trySend: (from) => mailbox.trySend(2, { from }),
      send: (from) => mailbox.send(2, { from, timeout: 1000 }),
    });
    expect(await isPending(waiting)).toBe(true);
    mailbox.clear();
    await waiting;
    expect(mailbox.tryReceive()).toEqual({ data: 1, from: Task.current().id });
  });
});

describe('values', () => {
  const Sample = t.struct({ numbers: t.array(t.f64, 4), most: t.i64, text: t.string(8), levels: t.sequence(t.u8, 2) });
  const sample = { numbers: [NaN, Infinity, -Infinity, -0], most: 2n ** 63n - 1n, text: 'é🤖a', levels: [0, 255] };

  test.each([
    ['a struct', Sample, sample],
    ['t.any()', t.any(), { ...sample, numbers: [NaN, Infinity, -Infinity], when: new Date(5), raw: bytes(1) }],
  ] as const)('the odd ones cross every device unchanged, as %s', async (_, type, value) => {
    Poster.create<unknown>('poster', type).write(value);
    const mailbox = Mailbox.create<unknown>('mailbox', type);
    const struct = SharedStruct.open<unknown>('struct', type, value);
    serveHere('server', { echo: { input: type, output: type } }, { echo: (input) => input });
    await inProcess(async ({ Client, Mailbox, Poster, SharedStruct }) => {
      const poster = Poster.open('poster');
      const echoed = await Client.open('server').call('echo', poster.read());
      SharedStruct.open('struct', poster.type, echoed).updateSync(() => echoed);
      Mailbox.open('mailbox').trySend(echoed);
    }).result();
    expect([mailbox.tryReceive()?.data, struct.read()]).toEqual([value, value]);
  });

  test.each([
    ['levels[1]', { levels: [0, 300] }],
    ['levels', { levels: [0, 0, 0] }],
    ['text', { text: 'é🤖ab' }],
    ['most', { most: 2n ** 63n }],
    ['numbers', { numbers: undefined as never }],
  ])('one that is wrong in %s is refused with that path, and nothing is written', async (path, change) => {
    const [poster, mailbox] = [Poster.create('device/1', Sample), Mailbox.create('device/2', Sample)];
    const struct = SharedStruct.open('device/3', Sample, sample);
    serveHere('device/4', { run: { input: Sample } }, { run() {} });
    const client = Client.open('device/4');
    const wrong = { ...sample, ...change };
    poster.write(sample);
    for (const use of [
      () => poster.write(wrong),
      () => mailbox.trySend(wrong),
      () => mailbox.send(wrong),
      () => struct.update(() => wrong),
      () => SharedStruct.open('device/5', Sample, wrong),
      () => client.call('run', wrong),
      () => client.notify('run', wrong),
    ]) {
      await expect(async () => use()).rejects.toThrow(failure('ERR_INVALID', 'device/', path));
    }
    expect([poster.read(), poster.version, struct.read(), mailbox.peek()]).toEqual([sample, 1, sample, undefined]);
    expect([domain.inspect('device/4').stats.requests, domain.list().length]).toEqual([0, 4]);
  });

  test('a getter in a value may itself send, or close the handle', () => {
    const Pair = t.struct({ a: t.u32, b: t.u32 });
    const mailbox = Mailbox.create('pairs', Pair);
    const withGetter = (effect: () => void) => ({
      a: 1,
      get b() {
        effect();
        return 2;
      },
    });
    mailbox.trySend(withGetter(() => mailbox.trySend({ a: 3, b: 4 })));
    expect([mailbox.receiveSync().data, mailbox.receiveSync().data]).toEqual([
      { a: 3, b: 4 },
      { a: 1, b: 2 },
    ]);
    expect(() => mailbox.trySend(withGetter(() => mailbox.close()))).toThrow(failure('ERR_CLOSED'));
  });
});
