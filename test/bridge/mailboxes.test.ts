import { randomBytes } from 'node:crypto';
import { type Domain, Mailbox, type MailboxSender, t } from 'comlib';
import { expect } from 'vitest';
import { spawnPeer } from '../support/peer.js';
import { bridged, bridgedByH2, bridgedWithVictim, eventually, lives, natsTest, upTo } from './support.js';

async function take<T>(mailbox: Mailbox<T>, count: number) {
  const values: T[] = [];
  while (values.length < count) values.push((await mailbox.receive()).data);
  return values;
}

const waiting = (mailbox: MailboxSender<unknown>) => eventually(() => mailbox.stats().messages);

/** A far mailbox of numbers and a near sender, between which a first message has gone and been confirmed. */
async function numbers(near: Domain, far: Domain, capacity?: number) {
  const inbox = Mailbox.create('orders', t.i32, { domain: far, capacity });
  const sender = await Mailbox.find('orders', t.i32, { domain: near });
  await sender.send(-1);
  expect(await take(inbox, 1)).toEqual([-1]);
  await waiting(sender).toBe(0);
  return { inbox, sender };
}

natsTest("several processes' messages arrive in order, each with its sender", async () => {
  const { near, far } = await bridged();
  const inbox = Mailbox.create('orders', t.u32, { domain: far });
  for (const from of ['left', 'right é']) {
    spawnPeer(
      near,
      async ({ Mailbox, t, args }) => {
        const sender = await Mailbox.find('orders', t.u32, { from: args });
        for (let n = 0; n < 1500; n++) await sender.send(n);
      },
      from,
    );
  }
  const heard: Record<string, number[]> = { left: [], 'right é': [] };
  for (const _ of upTo(3000)) {
    const { from, data } = await inbox.receive();
    heard[from].push(data);
  }
  expect(heard).toEqual({ left: upTo(1500), 'right é': upTo(1500) });
});

natsTest('a full mailbox pushes back, and a message leaves the near side only once the far one has it', async () => {
  const { near, far } = await bridged();
  const { inbox, sender } = await numbers(near, far, 1024);
  let sent = 0;
  const sending = (async () => {
    for (; sent < 1000; sent++) await sender.send(sent);
  })();
  // Both ends are as full as each other, and every message is in exactly one of them.
  await eventually(() => sent > 0 && sender.stats().messages * 2 === sent && inbox.stats().messages * 2 === sent).toBe(
    true,
  );
  expect(sent).toBeLessThan(200);
  expect(await take(inbox, 1000)).toEqual(upTo(1000));
  await sending;
});

natsTest('messages larger than a packet pass, and one too large for the far mailbox waits for it to grow', async () => {
  const { near, far, exporter, cable } = await bridged('max_payload: 4096');
  const inbox = Mailbox.create('files', t.bytes, { domain: far, capacity: 1024 * 1024 });
  const sender = await Mailbox.find('files', t.bytes, { domain: near });
  const file = randomBytes(300_000);
  await sender.send(file);
  expect(file.equals((await inbox.receive()).data)).toBe(true);

  cable.speed = 1_000_000;
  await sender.send(file);
  inbox.resize(1024);
  await exporter.said('messages wait until the mailbox is made larger');
  expect(sender.stats().messages).toBe(1);
  inbox.resize(1024 * 1024);
  expect(file.equals((await inbox.receive()).data)).toBe(true);
});

natsTest('a message does not wait for the confirmation of the one before', async () => {
  const { near, far, cable, importer } = await bridged();
  const { inbox, sender } = await numbers(near, far);
  cable.losing.down = true;
  for (const n of upTo(3)) {
    await sender.send(n);
    expect(await take(inbox, 1)).toEqual([n]);
  }
  expect(sender.stats().messages).toBe(3);
  expect(importer.log()).not.toContain('lost');
});

natsTest.for([
  ['confirmations', 'down'],
  ['messages', 'up'],
] as const)('nothing is lost or repeated when the network swallows %s and then breaks', async ([, direction]) => {
  const { near, far, cable } = await bridged();
  const { inbox, sender } = await numbers(near, far);
  cable.losing[direction] = true;
  // Equal messages, so that none can be told from another by its content.
  for (const _ of upTo(10)) await sender.send(7);
  if (direction === 'down') await waiting(inbox).toBe(10);
  else await eventually(() => sender.ownerAlive).toBe(false);
  expect(sender.stats().messages).toBe(10);
  cable.cut();
  for (const n of [7, 7, 8]) await sender.send(n);
  expect(await take(inbox, 13)).toEqual([...Array(12).fill(7), 8]);
  await waiting(sender).toBe(0);
  expect(inbox.tryReceive()).toBeUndefined();
});

natsTest('a stream stays whole through restarts of the server and of both bridges', async () => {
  const link = await bridgedByH2();
  const inbox = Mailbox.create('orders', t.u32, { domain: link.far, capacity: 8 * 1024 });
  spawnPeer(link.near, async ({ Mailbox, t }) => {
    const sender = await Mailbox.find('orders', t.u32);
    for (let n = 0; ; n++) await sender.send(n);
  });
  let next = 0;
  let disturbed = false;
  async function receiveThrough(disturb: () => Promise<unknown>) {
    disturbed = false;
    const disturbing = disturb().finally(() => {
      disturbed = true;
    });
    for (let after = 0; after < 1500; after += Number(disturbed)) {
      const { data } = await inbox.receive();
      if (data !== next++) expect(data).toBe(next - 1);
    }
    await disturbing;
  }
  await receiveThrough(async () => {});
  await receiveThrough(() => link.server.kill().then(link.server.start));
  await receiveThrough(() => link.exporter.kill('SIGTERM').then(link.startExporter));
  await receiveThrough(async () => {
    const { status, stderr } = await link.importer.kill('SIGINT');
    expect({ status, warned: stderr.includes('problem') }).toEqual({ status: 0, warned: false });
    link.startImporter();
  });
});

natsTest.for(['importer', 'exporter'] as const)(
  'a killed %s loses nothing, and repeats only what had arrived unconfirmed',
  async (role) => {
    const link = await bridgedWithVictim(role);
    const { inbox, sender } = await numbers(link.near, link.far);
    link.cable.losing.down = true;
    for (const n of [1, 2, 3]) await sender.send(n);
    expect(await take(inbox, 3)).toEqual([1, 2, 3]);
    await link.victim.kill();
    await sender.send(4);
    link.cable.cut();
    link.startVictim();
    expect(await take(inbox, 4)).toEqual([1, 2, 3, 4]);
    if (role === 'exporter') await link.survivor.said(/up to [34] messages may arrive twice/);
  },
);

natsTest("messages wait on the near side while the receiver is dead, and outlast its mailbox's deletion", async () => {
  const { near, far, importer } = await bridged();
  const { inbox, sender } = await numbers(near, far);
  inbox.close();
  await importer.said('whose owner is dead');
  expect(sender.ownerAlive).toBe(false);
  await sender.send(1);
  Mailbox.create('other', t.u8, { domain: far }).close();
  await eventually(() => lives(near, 'other')).toBe(false);
  far.remove('orders');
  far.remove('other');
  await eventually(() => lives(near, 'other')).toBeUndefined();

  expect(await take(Mailbox.create('orders', t.i32, { domain: far }), 1)).toEqual([1]);
  expect(sender.ownerAlive).toBe(true);
});
