import { execFile, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import type { TestContext } from 'vitest';
import { root } from '../support/files.js';

export const run = promisify(execFile);

/** Skips the test where the program is not installed, except in CI, where it goes on to fail. */
export function need(program: string, { skip }: TestContext) {
  skip(process.env.CI !== 'true' && spawnSync(program, ['--version']).error !== undefined, `it needs ${program}`);
}

/** The path is from the project's root. */
export function filesUnder(path: string): string[] {
  const full = join(root, path);
  if (!statSync(full).isDirectory()) return [full];
  return readdirSync(full).flatMap((entry) => filesUnder(join(path, entry)));
}

/** A directory under build/, which `make` fills afresh unless it did so from the same inputs. */
export async function cachedBuild(name: string, inputs: string[], make: (directory: string) => Promise<unknown>) {
  const directory = join(root, 'build', name);
  const stamp = join(directory, '.stamp');
  const hash = createHash('sha1');
  for (const file of inputs.flatMap(filesUnder)) hash.update(file).update(readFileSync(file));
  const digest = hash.digest('hex');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return directory;
  rmSync(directory, { recursive: true, force: true });
  mkdirSync(directory, { recursive: true });
  await make(directory);
  writeFileSync(stamp, digest);
  return directory;
}
