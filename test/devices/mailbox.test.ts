import { statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { Mailbox, type MailboxSender, Task, t } from 'comlib';
import { describe, expect, test } from 'vitest';
import { bytes, expectAllToFail, failure, fileOf, inProcess, isPending, range, until } from './support.js';

/** Sends 0, 1, 2 and so on until there is no room, and returns how many went. */
function fill(sender: MailboxSender<number>) {
  let count = 0;
  while (sender.trySend(count)) count++;
  return count;
}

function drain<T>(mailbox: Mailbox<T>) {
  const values: T[] = [];
  for (let message = mailbox.tryReceive(); message; message = mailbox.tryReceive()) values.push(message.data);
  return values;
}

describe('messages', () => {
  test('they come in order, under the name of their sender or else its task', async () => {
    const mailbox = Mailbox.create('jobs', t.any());
    expect(mailbox).toMatchObject({ name: 'jobs', kind: 'mailbox', capacity: 256 * 1024, ownerAlive: true });
    const task = await inProcess(async ({ Mailbox, Task }) => {
      const [plain, named] = [Mailbox.open('jobs'), Mailbox.open('jobs', { from: 'é/replies' })];
      plain.trySend({ n: 1 });
      await named.send([2]);
      named.sendSync('three', { from: 'another' });
      named.trySend(4);
      await plain.send(5, { from: 'another' });
      plain.sendSync(null);
      return Task.current().id;
    }).result();
    mailbox.trySend('to itself');
    expect([mailbox.tryReceive(), await mailbox.receive(), ...range(5).map(() => mailbox.receiveSync())]).toEqual([
      { data: { n: 1 }, from: task },
      { data: [2], from: 'é/replies' },
      { data: 'three', from: 'another' },
      { data: 4, from: 'é/replies' },
      { data: 5, from: 'another' },
      { data: null, from: task },
      { data: 'to itself', from: Task.current().id },
    ]);
    expect(mailbox.tryReceive()).toBeUndefined();
  });

  test('bytes of every length survive the wrap of the ring, as a copy', () => {
    const mailbox = Mailbox.create('blobs', t.bytes, { capacity: 100_000 });
    const noise = Uint8Array.from({ length: 101_000 }, (_, index) => index % 251);
    const lengths = [0, 1, 7, 8, 9, 512, 513, 65_536, 65_537, 100_000, ...range(300).map((n) => (n * 7919) % 70_000)];
    const values = lengths.map((length, n) => noise.subarray(n, n + length));
    const copies = values.map((value) => (mailbox.trySend(value) ? mailbox.receiveSync().data : bytes()));
    expect(values.filter((value, n) => Buffer.compare(value, copies[n]) !== 0)).toEqual([]);
  });

  test('a message without data is still a message', () => {
    const mailbox = Mailbox.create('ticks', t.void);
    mailbox.trySend();
    expect(mailbox.tryReceive()).toEqual({ data: undefined, from: Task.current().id });
  });

  test('peek looks, skip drops one, and clear drops all', () => {
    const mailbox = Mailbox.create('jobs', t.u32);
    const senders = ['a', 'b'].map((from) => Mailbox.open('jobs', t.u32, { from }));
    expect([mailbox.peek(), mailbox.skip(), mailbox.clear()]).toEqual([undefined, false, 0]);
    for (const n of range(5)) senders[n % 2].trySend(n);
    expect([mailbox.peek(), mailbox.peek(3), mailbox.peek(5), mailbox.peek()]).toEqual([
      { data: 0, from: 'a' },
      { data: 3, from: 'b' },
      undefined,
      { data: 0, from: 'a' },
    ]);
    expect(senders[0].stats()).toEqual({ messages: 5, bytes: 20, senders: 2 });
    expect(mailbox.skip()).toBe(true);
    expect(mailbox.tryReceive()).toEqual({ data: 1, from: 'b' });
    expect(mailbox.clear()).toBe(3);
    senders[0].close();
    expect(mailbox.stats()).toEqual({ messages: 0, bytes: 0, senders: 1 });
  });

  test('nothing is fetched ahead of a receive', async () => {
    const mailbox = Mailbox.create('jobs', t.u32);
    for (const n of range(4)) mailbox.trySend(n);
    for await (const { data } of mailbox) {
      expect(mailbox.stats().messages).toBe(3 - data);
      if (data === 1) break;
    }
    expect(mailbox.closed).toBe(false);
    mailbox.close();
    expect(drain(Mailbox.create('jobs', t.u32))).toEqual([2, 3]);
  });

  test('an iterator that is left while it waits takes nothing', async () => {
    const mailbox = Mailbox.create('jobs', t.u32);
    const iterator = mailbox[Symbol.asyncIterator]();
    const next = iterator.next();
    await iterator.return?.();
    mailbox.trySend(1);
    expect(await next).toEqual({ done: true, value: undefined });
    expect(drain(mailbox)).toEqual([1]);
  });

  test('one that cannot be decoded is consumed, and fails its receive alone', async () => {
    const mailbox = Mailbox.create('jobs', t.any());
    const sender = Mailbox.open('jobs', { from: 'a' });
    sender.trySend('spoil me');
    sender.trySend('whole');
    const file = await open(fileOf('jobs'), 'r+');
    const at = (await file.readFile()).indexOf('spoil me');
    await file.write(bytes(0xc1), 0, 1, at - 1); // no MessagePack value starts with it
    await file.close();
    await expect(mailbox.receive()).rejects.toThrow(failure('ERR_CORRUPT', 'jobs'));
    expect(await mailbox.receive()).toEqual({ data: 'whole', from: 'a' });
  });
});

describe('room', () => {
  test('a sender that is ahead of the receiver waits or gets false, and holds up no other', async () => {
    const mailbox = Mailbox.create('jobs', t.u32, { capacity: 1024 });
    const sender = Mailbox.open('jobs', t.u32);
    expect(sender.capacity).toBe(1024);
    const count = fill(sender);
    const sends = [sender.send(count), sender.send(count + 1)];
    expect(await isPending(sends[0])).toBe(true);
    expect(Mailbox.open('jobs').trySend(9999)).toBe(true);
    expect(drain(mailbox)).toEqual([...range(count), 9999]);
    expect(sender.trySend(0)).toBe(false);
    await Promise.all(sends);
    expect(drain(mailbox)).toEqual([count, count + 1]);
  });

  test('a blocked sender loses nothing, and the mailbox does not grow', async () => {
    const mailbox = Mailbox.create('jobs', t.u32, { capacity: 1024 });
    inProcess(({ Mailbox }) => {
      const sender = Mailbox.open('jobs');
      for (let n = 0; n < 20_000; n++) sender.sendSync(n);
    });
    const memory = () => statSync(fileOf('jobs')).blocks;
    await until(() => mailbox.stats().messages > 10);
    const before = memory();
    expect(range(20_000).filter((n) => mailbox.receiveSync().data !== n)).toEqual([]);
    expect(memory()).toBe(before);
  });

  test('a value is encoded when send is called', async () => {
    const Scan = t.struct({ ranges: t.sequence(t.u32, 1000), last: t.u8 });
    const cases = [
      [t.bytes, () => new Uint8Array(600).fill(1), (value: Uint8Array) => value.fill(2)],
      [t.any(), () => [1], (value: number[]) => value.push(2)],
      [Scan, () => ({ ranges: [1], last: 1 }), (value: { ranges: number[] }) => value.ranges.push(2)],
    ] as const;
    for (const [type, make, spoil] of cases) {
      const mailbox = Mailbox.create<unknown>('jobs', type, { capacity: 4096 });
      while (mailbox.trySend(make()));
      const value = make();
      const sent = mailbox.send(value);
      spoil(value as never);
      Mailbox.open('jobs').trySend(value);
      mailbox.clear();
      await sent;
      expect(drain(mailbox)).toEqual([make()]);
      mailbox.delete();
    }
  });

  test('a message that can never fit is refused at once, behind waiting sends too', async () => {
    const mailbox = Mailbox.create('blobs', t.bytes, { capacity: 1000 });
    const sender = Mailbox.open('blobs', t.bytes);
    const tooBig = {
      trySend: () => sender.trySend(new Uint8Array(1001)),
      send: () => sender.send(new Uint8Array(1001), { timeout: 1000 }),
    };
    await expectAllToFail('ERR_TOO_BIG', { ...tooBig, sendSync: () => sender.sendSync(new Uint8Array(1001)) });
    expect(mailbox.stats().messages).toBe(0);
    sender.trySend(new Uint8Array(1000));
    const waiting = sender.send(new Uint8Array(1000));
    await expectAllToFail('ERR_TOO_BIG', tooBig);
    mailbox.clear();
    await waiting;
  });

  test('a small send goes as soon as the large one before it gives up', async () => {
    const mailbox = Mailbox.create('blobs', t.bytes, { capacity: 1000 });
    mailbox.trySend(new Uint8Array(900));
    const controller = new AbortController();
    const large = mailbox.send(new Uint8Array(900), { signal: controller.signal });
    const small = mailbox.send(bytes(1));
    expect(await isPending(small)).toBe(true);
    controller.abort();
    await expect(large).rejects.toBe(controller.signal.reason);
    await small;
    expect(drain(mailbox).map((data) => data.length)).toEqual([900, 1]);
  });

  test('a nearly empty sequence does not take its full size', () => {
    const mailbox = Mailbox.create('scans', t.sequence(t.f64, 10_000), { capacity: 100_000 });
    for (const n of range(100)) expect(mailbox.trySend([n])).toBe(true);
    expect(drain(mailbox)).toEqual(range(100).map((n) => [n]));
  });

  test('resize keeps what is waiting, and lets a waiting sender go on', async () => {
    const mailbox = Mailbox.create('jobs', t.u32, { capacity: 1024 });
    const sender = Mailbox.open('jobs', t.u32);
    const count = fill(sender);
    const sent = sender.send(count);
    mailbox.resize(64 * 1024);
    await sent;
    expect(sender.capacity).toBe(64 * 1024);
    for (const n of range(500)) expect(sender.trySend(count + 1 + n)).toBe(true);
    mailbox.resize(1024);
    expect(drain(mailbox)).toEqual(range(count + 501));
    expect(fill(sender)).toBe(count);
  });

  test('a stream stays in order while the receiver keeps resizing', async () => {
    const mailbox = Mailbox.create('jobs', t.u32);
    inProcess(({ Mailbox }) => {
      const sender = Mailbox.open('jobs');
      for (let n = 0; ; n++) sender.sendSync(n);
    });
    for (let n = 0; n < 30_000; n++) {
      if (n % 300 === 0) mailbox.resize(256 + ((n * 7919) % 20_011));
      const { data } = await mailbox.receive();
      if (data !== n) expect(data).toBe(n);
    }
    expect(mailbox.stats().senders).toBe(1);
  });
});

describe('many senders', () => {
  test('8 senders lose nothing, and a send is delivered after every send that returned before it began', async () => {
    const [senders, each] = [8, 10_000];
    const mailbox = Mailbox.create('jobs', t.array(t.u32, senders + 1), { capacity: 16 * 1024 });
    // Each sender posts how many of its sends have returned, and each message says what its sender had seen of that.
    const peers = range(senders).map((me) =>
      inProcess(
        async ({ Mailbox, Poster, t, args: { me, senders, each } }) => {
          const done = Poster.create(`done/${me}`, t.u32);
          done.write(0);
          const others = await Promise.all(Array.from({ length: senders }, (_, n) => Poster.find(`done/${n}`)));
          await Promise.all(others.map((other) => other.next()));
          const jobs = Mailbox.open('jobs');
          for (let n = 0; n < each; n++) {
            const message = [...others.map((other) => other.read()), me];
            if (me % 2 === 0) jobs.sendSync(message);
            else await jobs.send(message);
            done.write(n + 1);
          }
        },
        { me, senders, each },
      ),
    );
    const delivered = range(senders).map(() => 0);
    let wrong = 0;
    for (let left = senders * each; left > 0; left--) {
      const { data } = await mailbox.receive();
      const sender = data[senders];
      if (data[sender] !== delivered[sender] || delivered.some((count, other) => count < data[other])) wrong++;
      delivered[sender]++;
    }
    await Promise.all(peers.map((peer) => peer.result()));
    expect({ wrong, delivered }).toEqual({ wrong: 0, delivered: range(senders).map(() => each) });
    expect(mailbox.tryReceive()).toBeUndefined();
  });

  test('a sender killed in full flow leaves whole messages, and its restart follows them', async () => {
    const mailbox = Mailbox.create('blobs', t.bytes, { capacity: 1 << 20 });
    const sender = inProcess(({ Mailbox }) => {
      const blobs = Mailbox.open('blobs');
      for (let n = 0; ; n++) blobs.sendSync(new Uint8Array(50_000).fill(n));
    });
    const received = [];
    while (received.length < 50) received.push((await mailbox.receive()).data);
    await sender.kill();
    expect(mailbox.stats().senders).toBe(0);
    const sent = Mailbox.open('blobs').send(bytes(1));
    received.push(...drain(mailbox));
    await sent;
    received.push(...drain(mailbox));
    expect(received.pop()).toEqual(bytes(1));
    expect(received.filter((data, n) => !Buffer.alloc(50_000, n).equals(data))).toEqual([]);
  });
});

describe('ownership', () => {
  test('sends outlast a killed receiver, and its restart gets them', async () => {
    const receiver = inProcess(({ Mailbox, t, stay }) => Mailbox.create('jobs', t.u32, { capacity: 512 }) && stay());
    const sender = await Mailbox.find('jobs', t.u32, { from: 'me' });
    expect(() => Mailbox.create('jobs', t.u32)).toThrow(failure('ERR_NAME_IN_USE', receiver.pid));
    expect(() => sender.delete()).toThrow(failure('ERR_NOT_OWNER'));
    const count = fill(sender);
    const sent = sender.send(count);
    await receiver.kill();
    expect(sender.ownerAlive).toBe(false);

    const mailbox = Mailbox.create('jobs', t.u32);
    expect(sender).toMatchObject({ ownerAlive: true, capacity: 512 });
    for (const data of range(count + 1)) expect(await mailbox.receive()).toEqual({ data, from: 'me' });
    await sent;
  });

  test('a takeover with another type is refused while messages wait', () => {
    Mailbox.create('jobs', t.u32).close();
    const sender = Mailbox.open('jobs', t.u32);
    sender.trySend(1);
    expect(() => Mailbox.create('jobs', t.f64)).toThrow(failure('ERR_TYPE_MISMATCH', 'messages'));
    sender.trySend(2);
    {
      using same = Mailbox.create('jobs', t.u32);
      expect(drain(same)).toEqual([1, 2]);
    }
    Mailbox.create('jobs', t.f64);
    expect(() => sender.trySend(3)).toThrow(failure('ERR_DELETED'));
    expect(() => Mailbox.open('jobs', t.u32)).toThrow(failure('ERR_TYPE_MISMATCH', 'u32', 'f64'));
  });

  test('an old sender never writes into a new mailbox of the same name', async () => {
    const old = Mailbox.create('jobs', t.u32);
    const sender = inProcess(async ({ Mailbox, reached, told }) => {
      const jobs = Mailbox.open('jobs');
      jobs.trySend(1);
      reached('sent');
      await told('made again');
      const code = await jobs.send(2).catch((error) => error.code);
      Mailbox.open('jobs').trySend(3);
      return code;
    });
    await sender.reached('sent');
    old.delete();
    const mailbox = Mailbox.create('jobs', t.u32);
    sender.tell('made again');
    expect(await sender.result()).toBe('ERR_DELETED');
    expect(drain(mailbox)).toEqual([3]);
  });
});
