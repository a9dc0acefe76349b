// Build steps that run only when their inputs have changed. All output goes to standard error, so that what follows
// can print JSON.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** Every file at or below a path. @param {string} path @returns {string[]} */
export function filesUnder(path) {
  if (!existsSync(path)) return [];
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path).flatMap((entry) => filesUnder(join(path, entry)));
}

/** Ends this process where the command fails. @param {string} command @param {string[]} args */
export function run(command, ...args) {
  const { status, error } = spawnSync(command, args, { stdio: ['ignore', 2, 2] });
  if (status === 0) return;
  console.error(`set-up failed at: ${command} ${args.join(' ')}${error ? ` (${error.message})` : ''}`);
  process.exit(status ?? 1);
}

/**
 * Does the work, unless the stamp says that it was last done with these same inputs.
 * @param {string} title @param {string[]} inputs @param {string} stamp @param {() => void | Promise<void>} work
 */
export async function step(title, inputs, stamp, work) {
  const hash = createHash('sha1');
  for (const file of inputs.flatMap(filesUnder)) hash.update(file).update(readFileSync(file));
  const digest = hash.digest('hex');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return;
  console.error(title);
  await work();
  writeFileSync(stamp, digest);
}
