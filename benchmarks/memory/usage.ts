import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { getHeapStatistics } from 'node:v8';
import type { Domain } from 'comlib';
import { footprintOf } from '../../tools/soak/footprint.js';
import type { Figure } from './stage.js';

/** How much each may grow. The allocators keep a little slack, and a handle may keep one peer's doorbell open. */
const FLAT = {
  'native KiB': 4096,
  'heap KiB': 512,
  descriptors: 6,
  'shared mappings': 0,
  files: 0,
  'tmpfs KiB': 0,
};
export type Usage = Record<keyof typeof FLAT, number>;

/** What this process and the domain take, once the garbage is gone. */
export async function usageOf(domain: Domain): Promise<Usage> {
  if (globalThis.gc === undefined) throw new Error('start Node with --expose-gc');
  for (let pass = 0; pass < 3; pass++) {
    globalThis.gc();
    await pause(50); // for finalizers, and the threads that give memory back
  }
  const { rss, heapUsed } = process.memoryUsage();
  const { files, bytes } = footprintOf(domain.path);
  return {
    // V8 enlarges its young generation in steps of megabytes, whatever lives in it. So its heap is counted by use.
    'native KiB': Math.round((rss - getHeapStatistics().total_physical_size) / 1024),
    'heap KiB': Math.round(heapUsed / 1024),
    descriptors: readdirSync('/proc/self/fd').length,
    'shared mappings': readFileSync('/proc/self/maps', 'utf8').split(domain.path).length - 1,
    files,
    'tmpfs KiB': bytes / 1024,
  };
}

export function growth(who: string, before: Usage, after: Usage): Figure[] {
  return (Object.keys(FLAT) as (keyof Usage)[]).map((key) => ({
    name: `growth of ${who} ${key}, from ${before[key].toLocaleString('en')}`,
    value: after[key] - before[key],
    most: FLAT[key],
  }));
}
