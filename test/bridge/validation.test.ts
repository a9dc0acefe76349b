// The test plays a faulty bridge, on its own server, to a real one.
import { connect } from '@nats-io/transport-node';
import { Mailbox, Poster, Server, t } from 'comlib';
import { expect, onTestFinished } from 'vitest';
import { Channel } from '../../dist/lib/bridge/channel.js';
import * as wire from '../../dist/lib/bridge/wire.js';
import { testDomain } from '../support/domain.js';
import { eventually, lives, namesIn, natsTest, serving, spawnBridge, startBridge, testServer } from './support.js';

const { FrameKind, PacketKind } = wire;
const json = (value: unknown) => Buffer.from(JSON.stringify(value));

async function faultyBridge(server: { url: string }) {
  const nats = await connect({ servers: server.url, noEcho: true });
  const id = wire.randomId();
  const reader = new wire.FrameReader();
  const self = {
    id,
    link: 0,
    offset: 0,
    frames: [] as wire.Frame[],
    raw: (bytes: Uint8Array) => nats.publish(wire.EVERYBODY, bytes),
    packet(kind: number, body: Uint8Array = wire.NO_BYTES) {
      const packet = Buffer.concat([Buffer.alloc(wire.PACKET_HEADER), body]);
      self.raw(wire.writePacketHeader(packet, { kind, from: id, link: self.link, offset: self.offset, ack: 0 }));
      self.offset += packet.length;
    },
    open() {
      Object.assign(self, { link: wire.randomId(), offset: 0 });
      self.packet(PacketKind.open);
    },
    send(id: number, kind: number, bytes?: Uint8Array, extra = 0) {
      const channel = new Channel(id, () => {});
      channel.send(kind, 0, extra, bytes);
      const body = Buffer.alloc(channel.backlog);
      channel.fill(body, 0);
      self.packet(PacketKind.data, body);
    },
  };
  nats.subscribe(wire.subjectOf(id), {
    callback(_, message) {
      const packet = wire.readPacket(message.data);
      if (packet.kind === PacketKind.open) self.link = packet.link;
      if (packet.kind !== PacketKind.hello) reader.read(packet.body, (frame) => self.frames.push(frame));
    },
  });
  const heartbeat = setInterval(() => self.link && self.packet(PacketKind.data), 200);
  onTestFinished(() => {
    clearInterval(heartbeat);
    return nats.close();
  });
  return self;
}

natsTest('an importer reports and survives what breaks the format, and writes no wrong value', async () => {
  const [near, server] = [testDomain(), await testServer()];
  const importer = spawnBridge(near, server, ['--import', 'ok/*']);
  await importer.said('connected');
  const peer = await faultyBridge(server);

  peer.raw(Buffer.from('hello'));
  await importer.said('not from a bridge');
  peer.raw(Buffer.from('h2\x02'));
  await importer.said('another bridge uses format version 2, and this one uses 1');
  peer.raw(Buffer.from('h2\x01\x04'));
  await importer.said('a packet that is cut short');

  const flag = { name: 'ok/flag', host: '\x1b[2J', alive: true, kind: 'poster', size: 4, history: 1 };
  const good = { ...flag, type: t.enum(['off', 'on']).descriptor };
  const offers: [Uint8Array, string | RegExp][] = [
    [Buffer.from('{'), 'not JSON'],
    [json(null), 'misshapen'],
    [json({ ...good, name: 7 }), 'lacks a name'],
    [json({ ...good, name: 'unasked' }), 'not wanted'],
    [json({ ...good, kind: 'mutex' }), 'no poster, mailbox or server'],
    [json({ ...flag, type: { kind: 'quaternion' } }), 'quaternion'],
    [json({ ...good, name: 'ok/\n' }), /cannot import poster "ok\/\\n"/],
    [json({ ...flag, name: 'ok/vast', type: t.bytes.descriptor, size: 2 ** 50 }), 'cannot import poster "ok/vast"'],
  ];
  peer.open();
  for (const [channel, [offer, complaint]] of offers.entries()) {
    peer.send(channel, FrameKind.offer, offer);
    await importer.said(complaint);
  }
  expect(namesIn(near)).toEqual([]);

  const faults: [() => void, string | RegExp][] = [
    [() => peer.send(1, FrameKind.sample, Uint8Array.of(9, 0, 0, 0)), /problem: poster "ok\/flag".*9/],
    [() => peer.send(1, FrameKind.sample, Uint8Array.of(0)), 'has 1 bytes'],
    [() => peer.send(1, FrameKind.sample, Uint8Array.of(0, 0, 0, 0), 2e9), /problem: poster "ok\/flag".*nsec/],
    [() => peer.send(1, FrameKind.result), 'unexpected frame'],
    [() => peer.packet(PacketKind.data, Buffer.alloc(5)), 'a frame that is cut short'],
    [() => peer.offset++, 'the network lost a packet'],
  ];
  for (const [commit, complaint] of faults) {
    peer.open();
    peer.send(1, FrameKind.offer, json(good));
    peer.send(1, FrameKind.sample, Uint8Array.of(1, 0, 0, 0));
    commit();
    await importer.said(complaint);
    expect(lives(near, 'ok/flag')).toBe(false);
    expect(Poster.open('ok/flag', { domain: near }).read()).toBe('on');
  }
  const { status, stderr } = await importer.kill('SIGTERM');
  expect({ status, escaped: !stderr.includes('\x1b') }).toEqual({ status: 0, escaped: true });
});

natsTest('an exporter passes on no message or call that breaks its type', async () => {
  const [far, server] = [testDomain(), await testServer()];
  const inbox = Mailbox.create('inbox', t.u32, { domain: far });
  const calls: number[] = [];
  serving(Server.create('arm', { move: { input: t.u32 } }, { move: (goal) => void calls.push(goal) }, { domain: far }));
  const exporter = await startBridge(far, server, { export: ['*'] });
  const peer = await faultyBridge(server);
  peer.raw(wire.loosePacket(PacketKind.hello, peer.id, 0, json({ patterns: [1], home: '' })));
  await exporter.said('a misshapen greeting');
  peer.raw(wire.loosePacket(PacketKind.hello, peer.id, 0, json({ patterns: ['*'], home: '' })));

  /** Accepts the device's next offer. A fault ends a channel, and the device is offered anew. */
  async function accept(name: string) {
    const isIt = ({ kind, bytes }: wire.Frame) => kind === FrameKind.offer && Buffer.from(bytes).includes(`"${name}"`);
    await eventually(() => peer.frames.some(isIt)).toBe(true);
    const [{ channel }] = peer.frames.splice(peer.frames.findIndex(isIt), 1);
    peer.send(channel, FrameKind.accept);
    return channel;
  }
  const five = t.u32.encode(5);
  peer.send(await accept('inbox'), FrameKind.message, Uint8Array.of(1));
  await exporter.said(/problem: mailbox "inbox".*has 1 bytes/);
  peer.send(await accept('inbox'), FrameKind.sender, Uint8Array.of(0xff));
  await exporter.said('not UTF-8');
  peer.send(await accept('arm'), FrameKind.call, five, 1);
  await exporter.said('a method that was not offered');
  peer.send(await accept('arm'), FrameKind.call, Uint8Array.of(1, 2));
  await exporter.said(/problem: server "arm".*has 2 bytes/);

  const channel = await accept('inbox');
  peer.send(channel, FrameKind.sender, Buffer.from('tester'));
  peer.send(channel, FrameKind.message, five);
  expect(await inbox.receive()).toEqual({ data: 5, from: 'tester' });
  peer.send(await accept('arm'), FrameKind.call, five);
  await eventually(() => calls).toEqual([5]);
});
