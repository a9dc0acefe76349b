import { execFileSync } from 'node:child_process';
import { root } from '../support/files.js';

/** Runs a module in a process of its own, and returns what it printed. */
export function runScript(source: string, { flags = [] as string[], env = {} } = {}) {
  const options = { cwd: root, encoding: 'utf8', env: { ...process.env, ...env, FORCE_COLOR: '0' } } as const;
  return execFileSync(process.execPath, [...flags, '--input-type=module', '-e', source], options).trim();
}
