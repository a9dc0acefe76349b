import { lstatSync, readdirSync } from 'node:fs';
import { join } from 'node:path';

export interface Footprint {
  files: number;
  bytes: number;
}

/** The files under a directory, and the memory that they take. */
export function footprintOf(directory: string): Footprint {
  const files = readdirSync(directory, { recursive: true, encoding: 'utf8' });
  const blocks = files.map((file) => lstatSync(join(directory, file), { throwIfNoEntry: false })?.blocks ?? 0);
  return { files: files.length, bytes: blocks.reduce((sum, count) => sum + count * 512, 0) };
}
