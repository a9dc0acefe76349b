import { execFileSync, spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test, vi } from 'vitest';
import { root, scratch } from '../support/files.js';
import { spawnPeer } from '../support/peer.js';

/** A file of the project. */
export const projectPath = (path: string) => join(root, path);

export const fileOf = (domain: { path: string }, name: string) => join(domain.path, `comlib.dev.${name}`);

/** An object that has the same value under each key. */
export const each = (keys: string[], value: unknown) => Object.fromEntries(keys.map((key) => [key, value]));

/** Resolves once `condition` holds. It is for what the kernel announces to nobody. */
export const until = (condition: () => unknown) => vi.waitUntil(condition, { timeout: 50_000, interval: 2 });

/** Resolves once a process's main thread is asleep ('S') or stopped ('T'). */
export function inState(pid: number, state: 'S' | 'T') {
  return until(() => readFileSync(`/proc/${pid}/stat`, 'utf8').includes(`) ${state} `));
}

export const descriptorsOf = (pid: number) => readdirSync(`/proc/${pid}/fd`).length;

/** A process that has run `obstruct`. */
export async function spawnObstructor(domain: { path: string }) {
  const peer = spawnPeer(domain, async ({ require, reached, stay }) => {
    await require('../faults/devices.js').obstruct();
    reached('ready');
    await stay();
  });
  await peer.reached('ready');
  return peer;
}

/** The environment that loads shim.c into one process. */
export function withShim() {
  const library = join(scratch(), 'shim.so');
  execFileSync('cc', ['-shared', '-fPIC', '-o', library, projectPath('test/faults/shim.c')]);
  return { LD_PRELOAD: library, SHIM_CLOCK_SHIFT: '0', SHIM_DIE_AT_LINK: '0' };
}

function testNeeding(available: boolean, what: string) {
  return (title: string, body: () => Promise<void>) =>
    test(title, ({ skip }) => {
      if (available) return body();
      if (process.env.CI === 'true') throw new Error(`this test needs ${what}`);
      skip(`it needs ${what}`);
    });
}

const isRoot = process.getuid?.() === 0;
/** Tests that are skipped without their privilege, except in CI, where they fail. */
export const testAsRoot = testNeeding(isRoot, 'root, to become another user');
export const testWithNamespaces = testNeeding(
  isRoot && spawnSync('unshare', ['--mount', '--pid', '--fork', 'true']).status === 0,
  'root and `unshare`, to make mount and pid namespaces',
);

/** A process that has begun these waits of devices.js, and that returns their outcomes. */
export async function spawnWaiter(domain: { path: string }, names: string[]) {
  const waiter = spawnPeer(
    domain,
    ({ require, args, reached }) => {
      const { allOf, startWaits } = require('../faults/devices.js');
      setImmediate(reached, 'waiting');
      return allOf(startWaits(args));
    },
    names,
  );
  await waiter.reached('waiting');
  return waiter;
}
