import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Domain, Server } from 'comlib';
import { Bridge, type BridgeEvent, type BridgeOptions } from 'comlib/bridge';
import { expect, onTestFinished, test } from 'vitest';
import { HOW_TO_GET_IT, natsServerPath, startNatsServer } from '../../benchmarks/bridge/nats-server.js';
import { testDomain } from '../support/domain.js';
import { scratch } from '../support/files.js';
import { startH2 } from '../support/h2.js';

const skipping = natsServerPath === undefined && process.env.CI !== 'true';
if (skipping) process.stderr.write(`Skipping the bridge's tests. ${HOW_TO_GET_IT}\n`);

/** A test that needs nats-server. Without one it is skipped, except in CI, where it fails. */
export const natsTest = test.skipIf(skipping);

/** For what has no event to wait on: asserts on `look()` until the assertion holds. */
export const eventually = <T>(look: () => T) => expect.poll(look, { timeout: 30_000, interval: 20 });

/** Writes a file for this test alone, and gives its path. */
export function scratchFile(content: string | Uint8Array) {
  const path = join(scratch(), 'file');
  writeFileSync(path, content);
  return path;
}

/** A NATS server for this test alone, with this text as its configuration. */
export async function testServer(config = '') {
  const args = config === '' ? [] : ['--config', scratchFile(config)];
  let server = await startNatsServer(args);
  onTestFinished(async () => void (await server.kill()));
  return {
    url: server.url,
    port: server.port,
    kill: () => server.kill(),
    async start() {
      server = await startNatsServer(args, server.port);
    },
  };
}

/** Runs `h2 bridge` in a process of its own. */
export function spawnBridge(domain: Domain, server: { url: string }, args: string[], env?: NodeJS.ProcessEnv) {
  const bridge = startH2(domain, ['bridge', '--server', server.url, ...args], { env });
  return { ...bridge, said: (expected: string | RegExp) => bridge.printed(expected, 'stderr') };
}

/** Runs a bridge in this process, which costs far less. */
export async function startBridge(domain: Domain, server: { url: string }, options: Partial<BridgeOptions>) {
  let log = '';
  const onEvent = ({ type, message }: BridgeEvent) => {
    log += `${type}: ${message}\n`;
  };
  const bridge = await Bridge.start({ ...options, server: server.url, domain, onEvent });
  onTestFinished(() => bridge.close());
  return {
    log: () => log,
    said: (expected: string | RegExp) => eventually(() => log).toMatch(expected),
    close: () => bridge.close(),
  };
}

/** Two domains and a server, to which the way from `near` can be impaired. */
async function twoSites(config?: string) {
  const [near, far] = [testDomain(), testDomain()];
  const server = await testServer(config);
  return { near, far, server, cable: await testCable(server) };
}

/** This must come first at the end, or the bridges would try to take leave over an impaired cable. */
function unplugAtEnd({ cable, server }: Awaited<ReturnType<typeof twoSites>>) {
  onTestFinished(async () => {
    cable.cut();
    await server.kill();
  });
}

/** Two sites, where all that is in `far` is imported into `near`. */
export async function bridged(config?: string) {
  const sites = await twoSites(config);
  const exporter = await startBridge(sites.far, sites.server, { export: ['*'] });
  const importer = await startBridge(sites.near, sites.cable, { import: ['*'] });
  unplugAtEnd(sites);
  return { ...sites, exporter, importer };
}

/** As `bridged`, with each bridge in an `h2` of its own. */
export async function bridgedByH2() {
  const sites = await twoSites();
  const startExporter = () => spawnBridge(sites.far, sites.server, ['--export', '*']);
  const startImporter = () => spawnBridge(sites.near, sites.cable, ['--import', '*']);
  return { ...sites, startExporter, startImporter, exporter: startExporter(), importer: startImporter() };
}

/** As `bridged`, where only the bridge that is to be killed or stopped has a process of its own. */
export async function bridgedWithVictim(role: 'exporter' | 'importer') {
  const sites = await twoSites();
  const { near, far, server, cable } = sites;
  const exports = role === 'exporter';
  const startVictim = () =>
    exports ? spawnBridge(far, server, ['--export', '*']) : spawnBridge(near, cable, ['--import', '*']);
  const victim = startVictim();
  const survivor = await (exports
    ? startBridge(near, cable, { import: ['*'] })
    : startBridge(far, server, { export: ['*'] }));
  unplugAtEnd(sites);
  return { ...sites, victim, startVictim, survivor };
}

/** A TCP relay to the server, which stands for a network that is slow, stalls or breaks. */
async function testCable(server: { port: number }) {
  const sockets = new Set<Socket>();
  const cable = {
    url: '',
    /** Bytes a second, each way. */
    speed: Number.POSITIVE_INFINITY,
    /** What the client sends, or is sent, vanishes. */
    losing: { up: false, down: false },
    /** Breaks the connections. The next ones are sound. */
    cut() {
      for (const socket of sockets) socket.destroy();
      cable.losing = { up: false, down: false };
    },
  };
  async function relay(from: Socket, to: Socket, direction: 'up' | 'down') {
    sockets.add(from.setNoDelay().on('error', () => {}));
    try {
      for await (const chunk of from) {
        for (let at = 0; at < chunk.length && !cable.losing[direction]; ) {
          const piece = chunk.subarray(at, at + Math.min(cable.speed / 50, chunk.length));
          to.write(piece);
          at += piece.length;
          if (Number.isFinite(cable.speed)) await sleep((piece.length / cable.speed) * 1000);
        }
      }
    } catch {
      // It was cut.
    }
    to.destroy();
    sockets.delete(from);
  }
  const listener = createServer((client) => {
    const upstream = connect(server.port, '127.0.0.1');
    void relay(client, upstream, 'up');
    void relay(upstream, client, 'down');
  }).listen(0, '127.0.0.1');
  onTestFinished(() => {
    listener.close();
    cable.cut();
  });
  await once(listener, 'listening');
  cable.url = `nats://127.0.0.1:${(listener.address() as AddressInfo).port}`;
  return cable;
}

/** Closes a server when the test ends, before it can warn that its domain has gone. */
export function serving(server: Server) {
  onTestFinished(() => server.close());
  return server;
}

/** The names of a domain's devices, in order. */
export function namesIn(domain: Domain) {
  return domain
    .list()
    .map(({ name }) => name)
    .sort();
}

/** Whether a device's owner lives; undefined where there is no such device. */
export function lives(domain: Domain, name: string) {
  return domain.list().find((device) => device.name === name)?.owner?.alive;
}

/** 0, 1, 2 … */
export const upTo = (length: number) => Array.from({ length }, (_, i) => i);
